package requestlog

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"math/bits"
)

// ErrNotJSON is the reason to give for a line that WalkJSON refuses.
var ErrNotJSON = errors.New("not a whole JSON object")

const maxNesting = 16

// WalkJSON calls visit for each string, number and literal in the object that line holds, with the key of the
// object around it (empty at the top). It passes over arrays. It checks only the structure, and is
// several times faster than encoding/json. Strings come without their quotes; see Unescape.
func WalkJSON(line []byte, visit func(parent, key, value []byte)) bool {
	i := skipSpace(line, 0)
	if i == len(line) || line[i] != '{' {
		return false
	}
	if i = walkObject(line, i, nil, 0, visit); i < 0 {
		return false
	}
	i = skipSpace(line, i)
	return i == len(line) || line[i] == ',' && skipSpace(line, i+1) == len(line)
}

// walkObject starts at a brace, and returns the index after its match, or -1.
func walkObject(text []byte, i int, parent []byte, depth int, visit func(parent, key, value []byte)) int {
	for depth < maxNesting {
		if i = skipSpace(text, i+1); i < len(text) && text[i] == '}' {
			return i + 1
		}
		if i == len(text) || text[i] != '"' {
			break
		}
		end := ClosingQuote(text, i+1)
		if end < 0 {
			break
		}
		key := text[i+1 : end]
		if i = skipSpace(text, end+1); i == len(text) || text[i] != ':' {
			break
		}
		if i = skipSpace(text, i+1); i == len(text) {
			break
		}
		switch from := i; text[i] {
		case '{':
			i = walkObject(text, i, key, depth+1, visit)
		case '[':
			i = skipArray(text, i)
		case '"':
			if i = ClosingQuote(text, i+1); i >= 0 {
				visit(parent, key, text[from+1:i])
				i++
			}
		default:
			for i < len(text) && text[i] != ',' && text[i] != '}' && text[i] > ' ' {
				i++
			}
			visit(parent, key, text[from:i])
		}
		if i < 0 {
			break
		}
		if i = skipSpace(text, i); i < len(text) && text[i] == '}' {
			return i + 1
		}
		if i == len(text) || text[i] != ',' {
			break
		}
	}
	return -1
}

func skipSpace(text []byte, i int) int {
	for i < len(text) && text[i] <= ' ' {
		i++
	}
	return i
}

func skipArray(text []byte, i int) int {
	for depth := 0; i < len(text); i++ {
		switch text[i] {
		case '"':
			if i = ClosingQuote(text, i+1); i < 0 {
				return -1
			}
		case '[':
			depth++
		case ']':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return -1
}

// ClosingQuote returns the index of the first double quote from i on that no backslash escapes, or -1.
func ClosingQuote(text []byte, i int) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	for i < len(text) {
		// Eight bytes at a time, which for strings this short beats a call to bytes.IndexByte.
		if len(text)-i >= 8 {
			word := binary.LittleEndian.Uint64(text[i:])
			quotes, backslashes := word^(ones*'"'), word^(ones*'\\')
			found := ((quotes-ones)&^quotes | (backslashes-ones)&^backslashes) & highs
			if i += bits.TrailingZeros64(found) / 8; found == 0 {
				continue
			}
		}
		switch text[i] {
		case '"':
			return i
		case '\\':
			i++
		}
		i++
	}
	return -1
}

// Unescape undoes the escapes of a string from WalkJSON. One with an invalid escape is left as it is.
func Unescape(value []byte) []byte {
	if bytes.IndexByte(value, '\\') < 0 {
		return value
	}
	var s string
	if json.Unmarshal([]byte(`"`+string(value)+`"`), &s) != nil {
		return value
	}
	return []byte(s)
}
