package loadtest

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"html"
	"io"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/textfile"
)

func isJMeterXML(head []byte) bool {
	return bytes.HasPrefix(bytes.TrimSpace(head), []byte("<")) && bytes.Contains(head[:min(len(head), 1024)], []byte("<testResults"))
}

// jmeterXML reads only the tags of samples. encoding/xml would hold each saved response in memory,
// and refuse the control characters in them, and the unclosed file of a test that was stopped.
type jmeterXML struct {
	*jmeter
	text *bufio.Reader
	line int
	// open is the innermost sample that has not been closed, unless it has had a sample within it.
	open  *result
	depth int
	// thread is that of the outermost sample; the inner ones may not name it.
	thread []byte
}

func openJMeterXML(in format.Input) (collect.Source, error) {
	p := &jmeterXML{jmeter: newJMeter(in), text: bufio.NewReaderSize(in.Reader, textfile.MaxLine), line: 1}
	p.log.Parser = p
	return p.log, nil
}

// Step reads from one '<' to the next: a tag and the text after it. XML escapes every other '<'.
func (p *jmeterXML) Step() error {
	piece, err := p.text.ReadSlice('<')
	line := p.line
	p.line += bytes.Count(piece, []byte("\n"))
	if why := p.tag(piece); why != nil {
		if fatal := p.log.Reject(line, why); fatal != nil {
			return fatal
		}
	}
	switch {
	case err == nil, errors.Is(err, bufio.ErrBufferFull):
		return nil
	case errors.Is(err, io.EOF):
		p.closeSample()
		p.flush()
		return io.EOF
	}
	return p.log.End(err)
}

func (p *jmeterXML) tag(piece []byte) error {
	name := piece[:max(0, bytes.IndexAny(piece, " \t\r\n>"))]
	switch string(name) {
	case "/httpSample", "/sample":
		p.closeSample()
	case "testResults":
		p.closeSample()
		p.depth = 0
	case "httpSample", "sample":
		if p.open != nil {
			p.summaries++
		}
		r, closed, err := p.sample(piece[len(name):])
		if p.open = r; r != nil && p.depth == 0 {
			p.thread = r.thread
		}
		if p.depth++; closed {
			p.closeSample()
		}
		return err
	}
	return nil
}

func (p *jmeterXML) closeSample() {
	switch {
	case p.open == nil:
	case p.depth > 1:
		p.flush()
		p.open.thread = p.thread
		p.count(p.open)
	default:
		p.add(p.open)
	}
	p.open, p.depth = nil, max(0, p.depth-1)
}

// sample reads the attributes of a tag, and reports whether the tag closes itself.
func (p *jmeterXML) sample(text []byte) (r *result, closed bool, err error) {
	values := map[string][]byte{}
	for {
		text = bytes.TrimSpace(text)
		if closed = bytes.HasPrefix(text, []byte("/>")); closed || bytes.HasPrefix(text, []byte(">")) {
			break
		}
		name, rest, _ := bytes.Cut(text, []byte("="))
		if rest = bytes.TrimSpace(rest); len(rest) == 0 || rest[0] != '"' && rest[0] != '\'' {
			return nil, true, errors.New("the sample's tag is malformed or cut short")
		}
		values[string(bytes.TrimSpace(name))], text, _ = bytes.Cut(rest[1:], rest[:1])
	}
	r, err = p.result(values)
	return r, closed, err
}

func (p *jmeterXML) result(values map[string][]byte) (*result, error) {
	text := func(name string) []byte { return []byte(html.UnescapeString(string(values[name]))) }
	start, err := p.log.Clock.Parse(values["ts"])
	if err != nil {
		return nil, fmt.Errorf("ts: %w", err)
	}
	elapsed, ok := requestlog.Decimal(values["t"])
	if !ok {
		return nil, fmt.Errorf("t is %s, not a number of milliseconds", textfile.Quote(values["t"]))
	}
	seconds, length, err := milliseconds(elapsed)
	if err != nil {
		return nil, err
	}
	if n, _ := requestlog.Decimal(values["sc"]); n > 1 {
		return nil, fmt.Errorf("one sample stands for %g, as in JMeter's statistical mode, which is not read", n)
	}
	p.log.Bad.Good()
	if isEmptyTransaction(values["rm"]) {
		p.summaries++
		return nil, nil
	}
	threads, _ := requestlog.Decimal(values["na"])
	return &result{
		start: start, end: start + length, seconds: seconds, label: text("lb"), thread: text("tn"), host: text("hn"),
		failed: string(values["s"]) == "false", threads: threads, transaction: bytes.HasPrefix(values["rm"], []byte(transactionMessage)),
	}, nil
}
