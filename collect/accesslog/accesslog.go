// Package accesslog follows a web server's access log as it is written.
package accesslog

import (
	"context"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format/accesslog"
	"github.com/oplawd/oplawd/config"
)

// A Follower counts the requests that are added to a log, across rotations.
type Follower struct{ log *accesslog.Follower }

// Follow returns a follower of conf.Path, whose requests belong to host. It opens nothing until the first Read.
func Follow(conf config.AccessLog, host string) (*Follower, error) {
	log, err := accesslog.Follow(conf, host)
	if err != nil {
		return nil, err
	}
	return &Follower{log}, nil
}

// Read returns the counters since the first Read, which starts at the end of the file.
func (f *Follower) Read(ctx context.Context) collect.Sample { return f.log.Read(ctx) }

// Close releases the files.
func (f *Follower) Close() error { return f.log.Close() }
