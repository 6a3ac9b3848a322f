package main

import "strings"

var leaders = ``

var followers = `CallImm`

func (t *table) addPairs() {
	for _, first := range strings.Fields(leaders) {
		for _, second := range strings.Fields(leaders + " " + followers) {
			t.addPair(first, second)
		}
	}
}

func (t *table) addPair(first, second string) {
	t.add(microOp{name: first + "Then" + second, pair: &[2]*microOp{t.named(first), t.named(second)}})
}
