package demoload

import (
	"errors"
	"fmt"
	"os"
	"time"
)

// An accessLog gets a line for each request. The nil one takes none.
type accessLog struct{ file *os.File }

func openAccessLog(path string) (*accessLog, error) {
	if path == "" {
		return nil, nil //nolint:nilnil // no log was asked for
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	return &accessLog{file}, err
}

func (l *accessLog) write(route string, status int, began time.Time) {
	if l != nil {
		now := time.Now()
		// A line that is lost shows as a request that oplawd did not count.
		_, _ = fmt.Fprintf(l.file, `{"time":%d,"path":%q,"status":%d,"duration_us":%d}`+"\n", now.UnixMicro(), route, status, now.Sub(began).Microseconds())
	}
}

func (l *accessLog) remove() error {
	if l == nil {
		return nil
	}
	return errors.Join(l.file.Close(), os.Remove(l.file.Name()))
}
