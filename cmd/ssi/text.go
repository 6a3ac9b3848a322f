package main

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/spf13/cobra"
)

// argumentCount is [cobra.RangeArgs] with the usage in its error.
func argumentCount(fewest, most int) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) < fewest || len(args) > most {
			return fmt.Errorf("wrong number of arguments (usage: %s)", command.UseLine())
		}
		return nil
	}
}

// printable keeps text from a guest or an image from breaking a table or driving the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control) {
			return ' '
		}
		return r
	}, text)
}

func shellWord(text string) string {
	if strings.ContainsAny(text, " \t\n'\"\\$`*?[]{}()<>|&;#~!") {
		return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
	}
	return text
}

func commandLine(args []string) string {
	words := make([]string, len(args))
	for i, word := range args {
		words[i] = shellWord(word)
	}
	return printable(strings.Join(words, " "))
}

// shortCommand is commandLine for a column of a table.
func shortCommand(args []string) string {
	const width = 60
	line := []rune(commandLine(args))
	if len(line) > width {
		line = append(line[:width-1], '…')
	}
	return string(line)
}
