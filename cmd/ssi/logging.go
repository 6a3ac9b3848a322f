package main

import (
	"errors"
	"log/slog"
	"os"

	"github.com/spf13/pflag"
)

type logFlags struct {
	level  slog.Level
	format string
}

func (f *logFlags) declare(flags *pflag.FlagSet) {
	parsedFlag(flags, "log-level", "LEVEL", "debug, info, warn or error", func(text string) error { return f.level.UnmarshalText([]byte(text)) })
	parsedFlag(flags, "log-format", "FORMAT", "text or json", func(text string) error {
		if f.format = text; text != "text" && text != "json" {
			return errors.New("want text or json")
		}
		return nil
	})
	setDefaults(flags, map[string]string{"log-level": "info", "log-format": "text"})
}

func (f *logFlags) logger() *slog.Logger {
	options := &slog.HandlerOptions{Level: f.level}
	if f.format == "json" {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}
