package preset

import "github.com/oplawd/oplawd/collect"

// Standing holds the messages of a source's notes by code, so that each is sent only when it changes.
type Standing map[string]string

// Changes returns the notes that are news, withdrawals included, and remembers them.
func (s Standing) Changes(notes ...collect.Note) []collect.Note {
	var news []collect.Note
	for _, note := range notes {
		if s[note.Code] != note.Message {
			s[note.Code], news = note.Message, append(news, note)
		}
	}
	return news
}
