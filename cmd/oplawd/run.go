package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"syscall"

	"github.com/alecthomas/kingpin/v2"
	toolkit "github.com/prometheus/exporter-toolkit/web"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/oplawd/oplawd/cmd/oplawd/internal/daemon"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

const runHelp = `With no flags it watches this host's CPU, disks and network. Give it a request counter too, and it
says how many requests a second the service can take. SIGHUP reloads the config file.

Examples:
  oplawd
  oplawd --scrape http://localhost:8080/metrics --record /var/lib/oplawd/recording
  oplawd --access-log /var/log/nginx/access.log --process nginx
  oplawd --prometheus.url http://localhost:9090 --alertmanager.url http://localhost:9093`

// runFlags are also check-config's, so that it can be given the very line that starts the daemon.
type runFlags struct {
	settings            *settings
	address             string
	web                 daemon.Web
	logLevel, logFormat *string
}

func runCommand(app *kingpin.Application) subcommand {
	clause := app.Command(defaultCommand, "Watch live counters, serve the report, and alert before saturation. This is the default.").HelpLong(runHelp)
	return subcommand{clause, newRunFlags(clause).run}
}

var routePrefix = lazyregexp.New(`^/?([\w~-][\w.~-]*/?)*$`)

func newRunFlags(clause *kingpin.CmdClause) *runFlags {
	f := &runFlags{settings: newSettings(clause)}
	f.settings.addSources()
	onFlag(clause.Flag("web.listen-address", "Address of the page, /metrics and the API.").PlaceHolder("HOST:PORT").Default("127.0.0.1:10961"),
		func(text string) error {
			f.address = text
			if _, _, err := net.SplitHostPort(text); err != nil {
				return errors.New("want HOST:PORT, as in 127.0.0.1:10961, or :10961 for every interface")
			}
			return nil
		})
	clause.Flag("web.config.file", "TLS and authentication, in the Prometheus exporter-toolkit's format.").PlaceHolder("FILE").StringVar(&f.web.ConfigFile)
	onFlag(clause.Flag("web.route-prefix", "Path that comes before every route, such as /oplawd.").PlaceHolder("PATH"), func(text string) error {
		if f.web.Prefix = text; !routePrefix.MatchString(text) {
			return errors.New("want a plain path, such as /oplawd")
		}
		return nil
	})
	f.logLevel = choiceFlag(clause.Flag("log.level", "Lowest severity to log.").Default("info"), "debug", "info", "warn", "error")
	f.logFormat = choiceFlag(clause.Flag("log.format", "Format of the log, which goes to standard error.").Default("text"), "text", "json")
	return f
}

func (f *runFlags) run(ctx context.Context, s streams) error {
	// By default SIGHUP ends the process, and so does SIGPIPE when the log's reader goes away.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	signal.Ignore(syscall.SIGPIPE)

	cfg, err := f.settings.load()
	if err != nil {
		return err
	}
	if err := f.checkWebConfig(); err != nil {
		return err
	}
	if f.web.Listener, err = net.Listen("tcp", f.address); err != nil {
		return fmt.Errorf("%w; choose another address with --web.listen-address", err)
	}
	defer f.web.Listener.Close()
	keepSmall(cfg)
	log := f.logger(s.err)
	d, err := daemon.New(cfg, log, f.web)
	if err != nil {
		return err
	}
	log.Info("Starting oplawd", zap.String("version", daemon.Version()))
	go func() {
		for {
			select {
			case <-hangups:
				d.Reload(ctx, f.settings.load)
			case <-ctx.Done():
				return
			}
		}
	}()
	if err := d.Run(ctx); err != nil {
		return err
	}
	log.Info("Stopped")
	return nil
}

// backquotedValue matches the values that the YAML library repeats in its errors, which may be passwords.
var backquotedValue = lazyregexp.New("`[^`]*`")

func (f *runFlags) checkWebConfig() error {
	if err := toolkit.Validate(f.web.ConfigFile); err != nil {
		return fmt.Errorf("--web.config.file %s: %s", f.web.ConfigFile, backquotedValue.ReplaceAllString(err.Error(), "value"))
	}
	return nil
}

func (f *runFlags) logger(w io.Writer) *zap.Logger {
	layout := zapcore.EncoderConfig{
		TimeKey: "time", LevelKey: "level", MessageKey: "msg", ConsoleSeparator: " ",
		EncodeTime: zapcore.ISO8601TimeEncoder, EncodeLevel: zapcore.LowercaseLevelEncoder, EncodeDuration: zapcore.StringDurationEncoder,
	}
	encoder := zapcore.NewJSONEncoder(layout)
	if *f.logFormat == "text" {
		layout.EncodeLevel = zapcore.CapitalLevelEncoder
		encoder = zapcore.NewConsoleEncoder(layout)
	}
	level, _ := zapcore.ParseLevel(*f.logLevel) // The flag allows only names of levels.
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), level))
}
