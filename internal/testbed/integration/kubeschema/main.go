// Command kubeschema checks the YAML documents on its standard input against the Go types of Kubernetes and the Prometheus
// Operator, from which their schemas are generated. It is a module of its own, so that oplawd does not depend on those.
package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/validation"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	names "k8s.io/apimachinery/pkg/util/validation"
	"k8s.io/apimachinery/pkg/util/validation/field"
	"k8s.io/apimachinery/pkg/util/yaml"
)

func main() {
	if err := check(os.Stdin, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// check writes the kind of each document, up to the first with an unknown kind or field, a wrong type, or a bad name or label.
func check(in io.Reader, out io.Writer) error {
	scheme := runtime.NewScheme()
	if err := errors.Join(core.AddToScheme(scheme), apps.AddToScheme(scheme), monitoring.AddToScheme(scheme)); err != nil {
		return err
	}
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	for documents := yaml.NewYAMLReader(bufio.NewReader(in)); ; {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		decoded, kind, err := decoder.Decode(document, nil, nil)
		if err != nil {
			return fmt.Errorf("%w, in:\n%s", err, document)
		}
		object := decoded.(meta.Object)
		if faults := names.IsDNS1123Label(object.GetName()); len(faults) > 0 {
			return fmt.Errorf("%s %q: %s", kind.Kind, object.GetName(), faults[0])
		}
		if faults := validation.ValidateLabels(object.GetLabels(), field.NewPath(kind.Kind, "labels")); len(faults) > 0 {
			return faults.ToAggregate()
		}
		fmt.Fprintln(out, kind.Kind)
	}
}
