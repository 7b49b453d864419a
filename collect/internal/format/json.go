package format

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"
)

// maxJSON bounds a JSON document that is held in memory.
const maxJSON = 64 << 20

// Unfence removes blanks, and the Markdown fence in which JSON is pasted.
func Unfence(text []byte) []byte {
	if text = bytes.TrimSpace(text); bytes.HasPrefix(text, []byte("```")) {
		_, text, _ = bytes.Cut(text, []byte("\n"))
	}
	return bytes.TrimSpace(bytes.TrimSuffix(text, []byte("```")))
}

// IsJSONWith reports whether a file starts as JSON does, and has all the keys in its head.
func IsJSONWith(head []byte, keys ...string) bool {
	head = Unfence(head)
	return len(head) > 0 && (head[0] == '{' || head[0] == '[') &&
		!slices.ContainsFunc(keys, func(key string) bool { return !bytes.Contains(head, []byte(`"`+key+`"`)) })
}

// ReadJSON decodes one document or several, which may follow each other or stand in an array.
func ReadJSON[T any](in Input) (documents []T, err error) {
	text, err := io.ReadAll(io.LimitReader(in, maxJSON+1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	} else if len(text) > maxJSON {
		return nil, fmt.Errorf("%s: such JSON may have at most 64 MiB; save a shorter time or a longer step", in.Name)
	}
	text = Unfence(text)
	for decoder := json.NewDecoder(bytes.NewReader(text)); ; {
		more := make([]T, 1)
		if rest := bytes.TrimSpace(text[decoder.InputOffset():]); len(rest) == 0 {
			return documents, nil
		} else if rest[0] == '[' {
			err = decoder.Decode(&more)
		} else {
			err = decoder.Decode(&more[0])
		}
		if err != nil {
			return nil, fmt.Errorf("%s: the JSON is damaged or cut short (%w); save it again", in.Name, err)
		}
		documents = append(documents, more...)
	}
}
