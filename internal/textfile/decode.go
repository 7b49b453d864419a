// Package textfile reads text as people, Windows and spreadsheets save it: any common encoding
// and line ending, CSV with any separator, and numbers and dates in local spellings.
package textfile

import (
	"bytes"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	byteOrderMark = "\uFEFF"
	// sniffSize is how much of a stream decides its encoding and line ending.
	sniffSize = 4 << 10
	// garbledRun is the run of bytes outside ASCII that suggests a code page other than Windows-1252.
	// Western words seldom have four accented letters in a row, and those of other code pages mostly do.
	garbledRun = 4
)

// Decode returns r as UTF-8 with no byte-order mark. UTF-16 and UTF-32 are recognised with or
// without a mark, and bytes that are not UTF-8 are read as Windows-1252. If lines end in a lone
// CR, it becomes LF; CRLF is left alone. The first Read waits for 4 KiB or the end of r.
func Decode(r io.Reader) io.Reader { return &decoder{source: r} }

// Garbled reports whether a reader from Decode has met text that is in none of its encodings.
func Garbled(r io.Reader) bool {
	d, ok := r.(*decoder)
	return ok && d.text != nil && d.text.longestRun >= garbledRun
}

type decoder struct {
	source io.Reader
	text   *repairer
	loneCR bool
}

func (d *decoder) Read(p []byte) (int, error) {
	if d.text == nil {
		d.start()
	}
	n, err := d.text.Read(p)
	if d.loneCR {
		for i, c := range p[:n] {
			if c == '\r' {
				p[i] = '\n'
			}
		}
	}
	return n, err
}

func (d *decoder) start() {
	head, rest := readHead(d.source, sniffSize)
	if wide := wideEncoding(head); wide != nil {
		head, rest = readHead(wide.NewDecoder().Reader(io.MultiReader(bytes.NewReader(head), rest)), sniffSize)
	}
	for bytes.HasPrefix(head, []byte(byteOrderMark)) {
		head = head[len(byteOrderMark):]
	}
	lf := bytes.Count(head, []byte("\n"))
	d.loneCR = bytes.Count(head, []byte("\r")) > 2*lf && !bytes.Contains(head, []byte("\r\n"))
	d.text = &repairer{source: io.MultiReader(bytes.NewReader(head), rest)}
}

// Peek returns up to the first n bytes of r, and a reader of all of r, those bytes included.
// An error is kept until that reader gets to it.
func Peek(r io.Reader, n int) (head []byte, all io.Reader) {
	head, rest := readHead(r, n)
	return head, io.MultiReader(bytes.NewReader(head), rest)
}

// readHead is not io.ReadFull, which would hide a decompressor's own io.ErrUnexpectedEOF.
func readHead(r io.Reader, size int) (head []byte, rest io.Reader) {
	head = make([]byte, size)
	for n := 0; n < size; {
		k, err := r.Read(head[n:])
		n += k
		if err != nil {
			return head[:n], errorReader{err}
		}
	}
	return head, r
}

// An errorReader returns its error from every Read.
type errorReader struct{ err error }

func (f errorReader) Read([]byte) (int, error) { return 0, f.err }

// wideEncoding recognises UTF-16 and UTF-32 by their marks, or by where the zero bytes of ASCII fall.
func wideEncoding(head []byte) encoding.Encoding {
	var zeros [4]int
	for i, c := range head {
		if c == 0 {
			zeros[i%4]++
		}
	}
	mostly := func(i int) bool { return zeros[i]*8 > len(head) }
	rarely := func(i int) bool { return zeros[i]*16 < len(head) }
	marked := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case marked("\xff\xfe\x00\x00"), rarely(0) && mostly(1) && mostly(2) && mostly(3):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case marked("\x00\x00\xfe\xff"), mostly(0) && mostly(1) && mostly(2) && rarely(3):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case marked("\xff\xfe"), rarely(0) && mostly(1) && rarely(2) && mostly(3):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case marked("\xfe\xff"), mostly(0) && rarely(1) && mostly(2) && rarely(3):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// A repairer passes valid UTF-8 through in the caller's buffer, and rewrites anything else.
type repairer struct {
	source  io.Reader
	ready   []byte // repaired and not yet handed over
	partial []byte // the start of a rune that the last read cut
	err     error
	// longestRun is the most bytes outside ASCII in a row that were not all UTF-8.
	longestRun int
}

func (r *repairer) Read(p []byte) (int, error) {
	for len(r.ready) == 0 && len(p) > 0 {
		if r.err != nil {
			return 0, r.err
		}
		var n int
		n, r.err = r.source.Read(p)
		if len(r.partial) == 0 && utf8.Valid(p[:n]) {
			return n, r.err
		}
		r.repair(append(r.partial, p[:n]...))
	}
	n := copy(p, r.ready)
	r.ready = r.ready[n:]
	return n, nil
}

func (r *repairer) repair(text []byte) {
	out := make([]byte, 0, len(text)+len(text)/8)
	run := 0
	for len(text) > 0 && (r.err != nil || utf8.FullRune(text)) {
		c, size := utf8.DecodeRune(text)
		if run += size; c < utf8.RuneSelf {
			run = 0
		} else if c == utf8.RuneError && size == 1 {
			c, r.longestRun = charmap.Windows1252.DecodeByte(text[0]), max(r.longestRun, run)
		}
		out, text = utf8.AppendRune(out, c), text[size:]
	}
	r.ready, r.partial = out, bytes.Clone(text)
}
