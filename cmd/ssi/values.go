package main

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// A parsedValue is a flag whose text goes to a function.
type parsedValue struct {
	placeholder string
	text        string
	parse       func(string) error
}

func (v *parsedValue) Type() string   { return v.placeholder }
func (v *parsedValue) String() string { return v.text }

func (v *parsedValue) Set(text string) error {
	v.text = text
	return v.parse(text)
}

// into returns a parser that stores its result in an optional field.
func into[T any](field **T, parse func(string) (T, error)) func(string) error {
	return func(text string) error {
		value, err := parse(text)
		*field = &value
		return err
	}
}

func parseGuestNanos(text string) (int64, error) {
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return 0, errors.New("want a duration such as 100ms or 2.5s")
	}
	return int64(d), nil
}

func parseCount(text string) (uint32, error) {
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return 0, errors.New("want a whole number, 0 or more")
	}
	return uint32(n), nil
}

func parsePolicy(text string) (ssiv1.CheckpointPolicy, error) {
	switch text {
	case "adaptive":
		return ssiv1.CheckpointPolicy_CHECKPOINT_POLICY_ADAPTIVE, nil
	case "full":
		return ssiv1.CheckpointPolicy_CHECKPOINT_POLICY_FULL, nil
	case "incremental":
		return ssiv1.CheckpointPolicy_CHECKPOINT_POLICY_INCREMENTAL, nil
	default:
		return 0, errors.New("want adaptive, full or incremental")
	}
}

func parseThreshold(text string, settings *ssiv1.CheckpointSettings) error {
	if share, ok := strings.CutSuffix(text, "%"); ok {
		if percent, err := strconv.ParseFloat(share, 64); err == nil && percent >= 0 && percent <= 100 {
			settings.Threshold = &ssiv1.CheckpointSettings_ThresholdPercent{ThresholdPercent: percent}
			return nil
		}
	} else if faults, err := strconv.ParseUint(text, 10, 64); err == nil {
		settings.Threshold = &ssiv1.CheckpointSettings_ThresholdFaults{ThresholdFaults: faults}
		return nil
	}
	return errors.New("want a count such as 1000, or a share from 0% to 100%")
}

func parseStress(text string) (*ssiv1.StressSpec, error) {
	if text == "syscall" {
		return &ssiv1.StressSpec{Points: &ssiv1.StressSpec_EverySystemCall{EverySystemCall: true}}, nil
	}
	mean, err := strconv.ParseUint(text, 10, 62)
	if err != nil || mean == 0 {
		return nil, errors.New(`want "syscall" or a number of instructions`)
	}
	return &ssiv1.StressSpec{Points: &ssiv1.StressSpec_MeanInstructions{MeanInstructions: mean}}, nil
}

func parseDate(text string) (time.Time, error) {
	if text == "now" {
		return time.Now(), nil
	}
	for _, layout := range []string{time.RFC3339Nano, time.DateOnly} {
		date, err := time.Parse(layout, text)
		if err == nil && date.Unix() >= 0 && date.Before(time.Unix(0, math.MaxInt64)) {
			return date, nil
		}
	}
	return time.Time{}, errors.New("want a date from 1970 to 2262, such as 2009-05-01 or 2009-05-01T12:00:00Z")
}
