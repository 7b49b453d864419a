package servers

import (
	"cmp"
	"encoding/xml"
	"io"
	"net"
	"slices"
	"strings"
)

const (
	tomcatMain = "org.apache.catalina.startup.Bootstrap"
	// tomcatThreads is the default of maxThreads, for a Connector and for an Executor.
	tomcatThreads = "200"
)

var tomcat = &Program{Name: "tomcat", Preforks: true, settings: tomcatSettings}

type tomcatPool struct {
	Name       string `xml:"name,attr"`
	Class      string `xml:"className,attr"`
	Address    string `xml:"address,attr"`
	Port       string `xml:"port,attr"`
	Executor   string `xml:"executor,attr"`
	MaxThreads string `xml:"maxThreads,attr"`
	Virtual    string `xml:"useVirtualThreads,attr"`
}

// tomcatSettings gives the threads of the first Connector in server.xml, and the addresses of all that share them.
func tomcatSettings(c Command, _ string, files Files) Settings {
	property := func(name string) string { return last(option(c.args, "-D"+name)) }
	value := func(text string) string {
		if name, ok := strings.CutPrefix(text, "${"); ok {
			name, fallback, _ := strings.Cut(strings.TrimSuffix(name, "}"), ":-")
			return cmp.Or(property(name), fallback)
		}
		return text
	}
	var server struct {
		Executors  []tomcatPool `xml:"Service>Executor"`
		Connectors []tomcatPool `xml:"Service>Connector"`
	}
	text, _ := files.Read(cmp.Or(property("catalina.base"), property("catalina.home"), ".") + "/conf/server.xml")
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.Strict = false
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // only ASCII matters here
	if decoder.Decode(&server) != nil || len(server.Connectors) == 0 {
		return Settings{Async: true}
	}
	s, pool := Settings{Workers: 1, KeepsAlive: true, Buffers: true, OnlyAddresses: true}, server.Connectors[0]
	for i, other := range server.Connectors {
		if i == 0 || pool.Executor != "" && other.Executor == pool.Executor {
			s.listensOn(net.JoinHostPort(value(other.Address), value(other.Port)))
		}
	}
	if i := slices.IndexFunc(server.Executors, func(e tomcatPool) bool { return e.Name == pool.Executor }); i >= 0 {
		pool = server.Executors[i]
	}
	s.Threads = count(value(cmp.Or(pool.MaxThreads, tomcatThreads)))
	s.Async = s.Threads == 0 || len(s.Addresses) == 0 || value(pool.Virtual) == "true" || strings.Contains(pool.Class, "Virtual")
	return s
}
