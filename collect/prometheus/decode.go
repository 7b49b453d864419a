package prometheus

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/httpclient"
)

// maxElement bounds one series of an answer, which is all of it that is held at a time.
const maxElement = 8 << 20

var errNotAPI = errors.New("the answer is not that of a Prometheus query API; give the URL up to, but without, /api/v1")

// An envelope is what an answer says beside its series.
type envelope struct {
	status, message string
	warnings        []string
	partial         bool
}

// A result is one series of a matrix, in JSON. It is valid until the next is read.
type result struct{ Metric, Values, Histograms []byte }

// A decoder reads with jsontext, since encoding/json would take most of the time of a large poll.
type decoder struct {
	*jsontext.Decoder
	budget *httpclient.Limited
}

// lenient accepts what encoding/json does.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// A dataReader reads the data of an answer.
type dataReader func(decoder) error

// decode streams an answer's data to read. The client library would hold it all, and drops isPartial.
func decode(body io.Reader, read dataReader) (envelope, error) {
	budget := &httpclient.Limited{R: body, Left: maxElement}
	source := &watchedReader{Reader: budget}
	d := decoder{jsontext.NewDecoder(bufio.NewReaderSize(source, 64<<10), lenient...), budget}
	var e envelope
	err := d.object(func(key []byte) error {
		switch string(key) {
		case "status":
			return decodeInto(d, &e.status)
		case "error":
			return decodeInto(d, &e.message)
		case "warnings":
			return decodeInto(d, &e.warnings)
		case "isPartial":
			return decodeInto(d, &e.partial)
		case "data":
			return read(d)
		}
		return d.SkipValue()
	})
	var syntax *jsontext.SyntacticError
	var mistyped *json.UnmarshalTypeError
	switch {
	case err != nil && source.failure != nil:
		err = source.failure
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		err = errors.New("the answer was cut short")
	case errors.As(err, &syntax), errors.As(err, &mistyped):
		err = errNotAPI
	}
	return e, err
}

// A watchedReader keeps the error of a read, which jsontext may report as one of syntax.
type watchedReader struct {
	io.Reader
	failure error
}

func (r *watchedReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		r.failure = err
	}
	return n, err
}

func decodeInto[T any](d decoder, into *T) error {
	text, err := d.ReadValue()
	if err != nil {
		return err
	}
	return json.Unmarshal(text, into)
}

func eachSeries(each func(*result) error) dataReader {
	return func(d decoder) error { return d.matrix(each) }
}

func eachString(each func(string)) dataReader {
	return func(d decoder) error {
		return d.sequence('[', func() error {
			d.budget.Left = maxElement
			text, err := d.text()
			each(string(text))
			return err
		})
	}
}

func (d decoder) matrix(each func(*result) error) error {
	return d.object(func(key []byte) error {
		switch string(key) {
		case "resultType":
			kind, err := d.text()
			if err != nil || string(kind) == "matrix" {
				return err
			}
			return fmt.Errorf("the answer is a %.20q, not a matrix of raw samples", kind)
		case "result":
			var r result
			return d.sequence('[', func() error {
				d.budget.Left = maxElement
				if err := d.series(&r); err != nil {
					return err
				}
				return each(&r)
			})
		}
		return d.SkipValue()
	})
}

func (d decoder) series(r *result) error {
	*r = result{r.Metric[:0], r.Values[:0], r.Histograms[:0]}
	return d.object(func(key []byte) error {
		var part *[]byte
		switch string(key) {
		case "metric":
			part = &r.Metric
		case "values":
			part = &r.Values
		case "histograms":
			part = &r.Histograms
		default:
			return d.SkipValue()
		}
		text, err := d.ReadValue()
		*part = append((*part)[:0], text...)
		return err
	})
}

// A labelReader takes apart the labels of one series after another.
type labelReader struct {
	text    bytes.Buffer
	decoder jsontext.Decoder
}

// read returns the name and the other labels of a result's Metric. There is room for one more.
func (l *labelReader) read(metric []byte) (name string, others []exposition.Label, err error) {
	l.text.Reset()
	l.text.Write(metric)
	l.decoder.Reset(&l.text, lenient...)
	d := decoder{Decoder: &l.decoder}
	others = make([]exposition.Label, 0, 1+bytes.Count(metric, []byte(`":`)))
	err = d.object(func(key []byte) error {
		label := string(key)
		value, err := d.text()
		if label == exposition.NameLabel {
			name = string(value)
		} else {
			others = append(others, exposition.Label{Name: label, Value: string(value)})
		}
		return err
	})
	return name, others, err
}

// text reads a string. It is valid until the next read.
func (d decoder) text() ([]byte, error) {
	quoted, err := d.ReadValue()
	switch {
	case err != nil:
		return nil, err
	case quoted.Kind() != '"':
		return nil, errNotAPI
	case bytes.IndexByte(quoted, '\\') < 0:
		return quoted[1 : len(quoted)-1], nil
	}
	var text string
	err = json.Unmarshal(quoted, &text)
	return []byte(text), err
}

// object calls field with each key, which is valid until field reads the value.
func (d decoder) object(field func(key []byte) error) error {
	return d.sequence('{', func() error {
		key, err := d.text()
		if err != nil {
			return err
		}
		return field(key)
	})
}

// sequence calls item for each member of an object or array. Null is an empty one.
func (d decoder) sequence(open jsontext.Kind, item func() error) error {
	switch token, err := d.ReadToken(); {
	case err != nil, token.Kind() == 'n':
		return err
	case token.Kind() != open:
		return errNotAPI
	}
	for next := d.PeekKind(); next != '}' && next != ']'; next = d.PeekKind() {
		if err := item(); err != nil {
			return err
		}
	}
	_, err := d.ReadToken()
	return err
}
