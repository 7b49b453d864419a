//go:build !linux

package demoload

import (
	"errors"
	"os"
)

func openDirect(string) (*os.File, error) {
	return nil, errors.New("the disk scenario needs Linux; try --scenario pool")
}
