package released

import (
	"fmt"
	"go/constant"
	"go/types"
	"maps"
	"slices"
	"strings"
)

// declarations writes a package's exported names as Go source without bodies.
// Pinning fails if apidiff can tell the result from the package.
func declarations(pkg *types.Package) string {
	imports := map[string]bool{}
	qualify := func(other *types.Package) string {
		if other == pkg {
			return ""
		}
		imports[fmt.Sprintf("import %q\n", other.Path())] = true
		return other.Name()
	}
	var body strings.Builder
	for _, name := range pkg.Scope().Names() {
		if object := pkg.Scope().Lookup(name); object.Exported() {
			body.WriteString(declaration(object, qualify))
		}
	}
	return "package " + pkg.Name() + "\n" + strings.Join(slices.Sorted(maps.Keys(imports)), "") + body.String()
}

func declaration(object types.Object, qualify types.Qualifier) string {
	switch object := object.(type) {
	case *types.Const:
		value := object.Val().ExactString()
		if object.Val().Kind() == constant.Float && !strings.HasPrefix(value, "0x") {
			value = "1.0 * " + value // It is written as a fraction of integers.
		}
		typeName := " " + types.TypeString(object.Type(), qualify)
		if strings.HasPrefix(typeName, " untyped ") {
			typeName = ""
		}
		return fmt.Sprintf("const %s%s = %s\n", object.Name(), typeName, value)
	case *types.TypeName:
		if named, ok := object.Type().(*types.Named); ok {
			return typeDeclaration(named, qualify)
		}
	}
	return types.ObjectString(object, qualify) + "\n"
}

func typeDeclaration(named *types.Named, qualify types.Qualifier) string {
	var b strings.Builder
	fmt.Fprintf(&b, "type %s ", types.TypeString(named, qualify))
	if fields, ok := named.Underlying().(*types.Struct); ok {
		b.WriteString("struct {\n")
		for field := range fields.Fields() {
			switch {
			case !field.Exported():
			case field.Embedded():
				fmt.Fprintf(&b, "\t%s\n", types.TypeString(field.Type(), qualify))
			default:
				fmt.Fprintf(&b, "\t%s %s\n", field.Name(), types.TypeString(field.Type(), qualify))
			}
		}
		// All that shows of unexported fields is whether they rule out ==.
		if slices.ContainsFunc(slices.Collect(fields.Fields()), func(f *types.Var) bool { return !f.Exported() && !types.Comparable(f.Type()) }) {
			b.WriteString("\t_ func()\n")
		}
		b.WriteString("}\n")
	} else {
		b.WriteString(types.TypeString(named.Underlying(), qualify) + "\n")
	}
	for method := range named.Methods() {
		if signature := method.Signature(); method.Exported() {
			fmt.Fprintf(&b, "func (%s) %s%s\n", types.TypeString(signature.Recv().Type(), qualify), method.Name(),
				strings.TrimPrefix(types.TypeString(signature, qualify), "func"))
		}
	}
	return b.String()
}
