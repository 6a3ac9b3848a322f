package timeline

import (
	"bytes"
	"encoding/json"
	"testing"
	"time"
)

func TestSpansOfOneTrackDoNotOverlap(t *testing.T) {
	var file bytes.Buffer
	w := New(&file, All, 1<<20)
	since := time.Now()
	for _, track := range []Track{MigrationTrack, MigrationTrack, ImageTrack} {
		w.Node("n").Add(Migrations, track, "span", since, nil)
	}
	if _, err := w.Close(); err != nil {
		t.Fatal(err)
	}
	var events, spans []event
	if err := json.Unmarshal(file.Bytes(), &events); err != nil {
		t.Fatal(err)
	}
	for _, e := range events {
		if e.Phase == "X" {
			spans = append(spans, e)
		}
	}
	const rounding = 1e-6
	if len(spans) != 3 || spans[1].Start < spans[0].Start+spans[0].Duration-rounding || spans[2].Start != spans[0].Start {
		t.Errorf("got %+v; want the second after the first, and the third beside the first", spans)
	}
}
