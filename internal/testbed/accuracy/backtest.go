package main

import (
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/oplawd/oplawd/internal/forecast"
)

const trafficFolder = "../shared/data/traffic"

// A reading is the mean load of a quarter of an hour, or of a row that is longer.
type reading struct {
	at   time.Time
	load float64
}

// readTraffic reads a file of times and loads.
func readTraffic(path string) ([]reading, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := gzip.NewReader(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	rows, err := csv.NewReader(text).ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var readings []reading
	var count float64
	for i, row := range rows[1:] {
		at, timeErr := time.Parse(time.DateTime, strings.NewReplacer("T", " ", "Z", "").Replace(row[0]))
		load, loadErr := strconv.ParseFloat(row[1], 64)
		if err := errors.Join(timeErr, loadErr); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, i+2, err)
		}
		if at = at.Truncate(15 * time.Minute); len(readings) == 0 || !readings[len(readings)-1].at.Equal(at) {
			readings, count = append(readings, reading{at: at}), 0
		}
		count++
		last := &readings[len(readings)-1]
		last.load += (load - last.load) / count
	}
	return readings, nil
}

// A backtest holds the forecasts of one week's peak from many origins. Errors are the sizes of logarithms, so that half and double count alike.
type backtest struct {
	ours, lastWeek []float64
	held           int
}

// runBacktest forecasts, at the end of each day from the second week on, the peak of the week that ends so many weeks later.
func runBacktest(readings []reading, weeks time.Duration) (b backtest) {
	peakOfWeekTo := func(end time.Time) (peak float64) {
		for _, r := range readings {
			if r.at.Before(end) && !r.at.Before(end.Add(-forecast.Week)) {
				peak = max(peak, r.load)
			}
		}
		return peak
	}
	hours, origin, last := forecast.Hourly(), readings[0].at.Add(2*forecast.Week), readings[len(readings)-1].at
	for _, r := range readings {
		if end := origin.Add(weeks * forecast.Week); !r.at.Before(origin) && !end.After(last) {
			if m := forecast.Fit(&hours); m != nil {
				truth, got := peakOfWeekTo(end), m.Peak(end.Add(-forecast.Week/2))
				b.ours, b.lastWeek = append(b.ours, math.Abs(math.Log(got.Mid/truth))), append(b.lastWeek, math.Abs(math.Log(peakOfWeekTo(origin)/truth)))
				if got.Low <= truth && truth <= got.High {
					b.held++
				}
			}
			origin = origin.Add(forecast.Day)
		}
		hours.Raise(r.at, r.load)
	}
	return b
}

// middleAndMean returns the median and the mean of some errors, as shares.
func middleAndMean(logs []float64) (middle, mean float64) {
	return math.Expm1(stat.Quantile(0.5, stat.Empirical, slices.Sorted(slices.Values(logs)), nil)), math.Expm1(stat.Mean(logs, nil))
}

func printBacktest(w io.Writer, folder string) error {
	files, err := os.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	fmt.Fprintf(w, "\nThe weekly peak of %s, forecast from each day. Errors are the median, then the mean:\n\n", folder)
	fmt.Fprintln(w, "| Traffic | Weeks ahead | Origins | oplawd's error | The same as last week | 90% interval holds |\n|---|--:|--:|--:|--:|--:|")
	for _, file := range files {
		readings, err := readTraffic(filepath.Join(folder, file.Name()))
		if err != nil {
			return err
		}
		for _, weeks := range []time.Duration{1, 4} {
			if b := runBacktest(readings, weeks); len(b.ours) > 0 {
				middle, mean := middleAndMean(b.ours)
				lastMiddle, lastMean := middleAndMean(b.lastWeek)
				fmt.Fprintf(w, "| %s | %d | %d | %.0f%%, %.0f%% | %.0f%%, %.0f%% | %.0f%% |\n", strings.TrimSuffix(file.Name(), ".csv.gz"), weeks,
					len(b.ours), 100*middle, 100*mean, 100*lastMiddle, 100*lastMean, 100*float64(b.held)/float64(len(b.ours)))
			}
		}
	}
	return nil
}
