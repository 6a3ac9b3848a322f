package main

import (
	"strings"
	"unicode"
)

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
	if text == "" || strings.ContainsAny(text, " \t\n'\"\\$`*?[]{}()<>|&;#~!") {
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
