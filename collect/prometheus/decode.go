package prometheus

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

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

// A result is one series of a matrix. It is valid until the next is read.
type result struct {
	Metric     json.RawMessage `json:"metric"`
	Values     json.RawMessage `json:"values"`
	Histograms json.RawMessage `json:"histograms"`
}

type decoder struct {
	*json.Decoder
	budget *httpclient.Limited
}

// A dataReader reads the data of an answer.
type dataReader func(decoder) error

// decode streams an answer's data to read. The client library would hold it all, and drops isPartial.
func decode(body io.Reader, read dataReader) (envelope, error) {
	budget := &httpclient.Limited{R: body, Left: maxElement}
	d := decoder{json.NewDecoder(budget), budget}
	var e envelope
	err := d.object(func(key string) error {
		switch key {
		case "status":
			return d.Decode(&e.status)
		case "error":
			return d.Decode(&e.message)
		case "warnings":
			return d.Decode(&e.warnings)
		case "isPartial":
			return d.Decode(&e.partial)
		case "data":
			return read(d)
		}
		return d.skip()
	})
	var syntax *json.SyntaxError
	var mistyped *json.UnmarshalTypeError
	switch {
	case errors.As(err, &syntax), errors.As(err, &mistyped):
		err = errNotAPI
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		err = errors.New("the answer was cut short")
	}
	return e, err
}

func eachSeries(each func(*result) error) dataReader {
	return func(d decoder) error { return d.matrix(each) }
}

func eachString(each func(string)) dataReader {
	return func(d decoder) error {
		return d.sequence('[', func() error {
			d.budget.Left = maxElement
			var text string
			err := d.Decode(&text)
			each(text)
			return err
		})
	}
}

func (d decoder) matrix(each func(*result) error) error {
	return d.object(func(key string) error {
		switch key {
		case "resultType":
			var kind string
			if err := d.Decode(&kind); err != nil || kind == "matrix" {
				return err
			}
			return fmt.Errorf("the answer is a %.20q, not a matrix of raw samples", kind)
		case "result":
			var r result
			return d.sequence('[', func() error {
				d.budget.Left = maxElement
				r = result{r.Metric[:0], r.Values[:0], r.Histograms[:0]}
				if err := d.Decode(&r); err != nil {
					return err
				}
				return each(&r)
			})
		}
		return d.skip()
	})
}

func (d decoder) object(field func(key string) error) error {
	return d.sequence('{', func() error {
		token, err := d.Token()
		if err != nil {
			return err
		}
		key, _ := token.(string)
		return field(key)
	})
}

// sequence calls item for each member of an object or array. Null is an empty one.
func (d decoder) sequence(open json.Delim, item func() error) error {
	switch token, err := d.Token(); {
	case err != nil, token == nil:
		return err
	case token != open:
		return errNotAPI
	}
	for d.More() {
		if err := item(); err != nil {
			return err
		}
	}
	_, err := d.Token()
	return err
}

func (d decoder) skip() error {
	var ignored json.RawMessage
	return d.Decode(&ignored)
}
