package prometheus

import (
	"fmt"
	"io"
	"time"
)

// quietFor is how long a read may take before it shows progress.
const quietFor = time.Second

// progress keeps one line of a terminal up to date.
type progress struct {
	out   io.Writer // nil shows nothing
	began time.Time
	width int // of the line on show
}

func (p *progress) show(line string) {
	if p.out != nil && time.Since(p.began) >= quietFor {
		p.width = max(p.width, len(line))
		fmt.Fprintf(p.out, "\r%-*s", p.width, line)
	}
}

func (p *progress) erase() {
	if p.width > 0 {
		fmt.Fprintf(p.out, "\r%*s\r", p.width, "")
		p.width = 0
	}
}
