package targets

import "github.com/oplawd/oplawd/collect"

// SentNotes holds the messages of a source's notes by code, so that each is sent only when it changes.
type SentNotes map[string]string

// Changes returns the notes that are news, withdrawals included, and remembers them.
func (s SentNotes) Changes(notes ...collect.Note) []collect.Note {
	var news []collect.Note
	for _, note := range notes {
		if s[note.Code] != note.Message {
			s[note.Code], news = note.Message, append(news, note)
		}
	}
	return news
}
