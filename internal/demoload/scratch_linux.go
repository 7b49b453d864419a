package demoload

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// openDirect returns a new unlinked file for direct I/O. The default is /var/tmp, since /tmp is often in memory.
func openDirect(dir string) (*os.File, error) {
	dir = cmp.Or(dir, "/var/tmp")
	var fs unix.Statfs_t
	if err := unix.Statfs(dir, &fs); err == nil && fs.Type == unix.TMPFS_MAGIC {
		return nil, fmt.Errorf("%s is in memory; name a folder on a disk with --dir", dir)
	}
	named, err := os.CreateTemp(dir, "oplawd-demo-")
	if err != nil {
		return nil, fmt.Errorf("%w; name a folder that you can write to with --dir", err)
	}
	file, err := os.OpenFile(named.Name(), os.O_RDWR|unix.O_DIRECT, 0)
	if err = errors.Join(err, named.Close(), os.Remove(named.Name())); err != nil {
		return nil, fmt.Errorf("%s does not allow direct I/O; name another folder with --dir: %w", dir, err)
	}
	return file, nil
}
