package released

import (
	"cmp"
	"reflect"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestConfigKeys(t *testing.T) {
	const misspelt = "scrape[].http.basic_auth.nickname"
	if loaderKnows(t, misspelt) {
		t.Fatalf("%s passes for a key, so this test cannot tell what the loader knows", misspelt)
	}
	present := inventory{}
	for _, key := range yamlKeys("", reflect.TypeFor[config.Config]()) {
		if loaderKnows(t, key) {
			present.add(key)
		}
	}
	wantKept(t, "config.txt", present)
}

// yamlKeys lists the keys below a path, as in "scrape[].http.proxy_url".
func yamlKeys(path string, of reflect.Type) (keys []string) {
	switch of.Kind() {
	case reflect.Pointer:
		return yamlKeys(path, of.Elem())
	case reflect.Slice:
		return yamlKeys(path+"[]", of.Elem())
	case reflect.Map:
		return yamlKeys(path+".NAME", of.Elem())
	case reflect.Struct:
		for field := range of.Fields() {
			tag := field.Tag.Get("yaml")
			switch name, options, _ := strings.Cut(tag, ","); {
			case strings.Contains(options, "inline"):
				keys = append(keys, yamlKeys(path, field.Type)...)
			case tag != "" && name != "-":
				key := strings.TrimPrefix(path+"."+cmp.Or(name, strings.ToLower(field.Name)), ".")
				keys = append(append(keys, key), yamlKeys(key, field.Type)...)
			}
		}
	}
	return keys
}

// loaderKnows loads a file that has only that key, with no value. Other mistakes in it do not count.
func loaderKnows(t *testing.T, key string) bool {
	var opening, closing string
	for part := range strings.SplitSeq(key, ".") {
		name, isList := strings.CutSuffix(part, "[]")
		opening, closing = opening+"{"+name+": ", "}"+closing
		if isList {
			opening, closing = opening+"[", "]"+closing
		}
	}
	_, err := config.Load(testrig.WriteFile(t, "oplawd.yml", opening+"null"+closing))
	return err == nil || !strings.Contains(err.Error(), "unknown key")
}
