package prometheus

import (
	"fmt"
	"io"
	"strings"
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

// show writes a line, and a bar that is filled to a share.
func (p *progress) show(line string, done float64) {
	const cells = 20
	if p.out != nil && time.Since(p.began) >= quietFor {
		line = fmt.Sprintf("%-30s [%-*s]", line, cells, strings.Repeat("#", min(max(int(done*cells), 0), cells)))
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
