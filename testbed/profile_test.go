package testbed

import (
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

func edited(old, changed string) string { return strings.Replace(PaperProfileYAML(), old, changed, 1) }

func TestPaperProfileAndItsModel(t *testing.T) {
	p := PaperProfile()
	if want := (Profile{p.Name, "core2", 3e9, 2, 2 << 30, 125e6, 200 * time.Microsecond, 80e6, 12 * time.Millisecond}); p != want {
		t.Errorf("got %v, want %v", p, want)
	}
	if got, want := p.WriteTime(8e6), 112200*time.Microsecond; got != want {
		t.Errorf("writing 8 MB takes %v, want %v", got, want)
	}
	if got, want := p.ReadTime(8e6, 3), 136600*time.Microsecond; got != want {
		t.Errorf("reading 8 MB from 3 versions takes %v, want %v", got, want)
	}
}

func TestProfileAsPeopleSaveIt(t *testing.T) {
	inUTF16 := func(order unicode.Endianness) string {
		text, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(PaperProfileYAML())
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	for i, text := range []string{
		"\uFEFF" + PaperProfileYAML(), inUTF16(unicode.LittleEndian), inUTF16(unicode.BigEndian),
		strings.ReplaceAll(PaperProfileYAML(), "\n", "\r\n"), strings.ReplaceAll(PaperProfileYAML(), " ", "\u00a0"), "---\n" + PaperProfileYAML() + "---\n",
		edited("clock: 3 GHz", "Clock: 3000mhz"), edited("round_trip: 200 us", "Round-Trip: '0.2 MS'"), edited("200 us", "200µs"),
		edited("2048 MB", "2GB"), edited("2048 MB", "2 GiB"), edited("2048 MB", "2g"), edited("1 Gbit/s", "1Gbps"), edited("1 Gbit/s", "125 MB/s"),
	} {
		if got, err := parseProfile([]byte(text)); err != nil || got != PaperProfile() {
			t.Errorf("variant %d: got %v (%v)", i, got, err)
		}
	}
}

func TestProfileErrorsNameLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		edited("cores: 2", "coers: 2"):              `line 8: unknown key "coers"; want name, cpu, clock, cores`,
		edited("access:", "seek:"):                  `line 18: unknown key "disk.seek"; want disk.rate, disk.access`,
		edited("3 GHz", "3 GB"):                     `line 7: clock is "3 GB": unknown unit "GB"`,
		edited("3 GHz", "2,5 GHz"):                  "line 7: clock is \"2,5 GHz\": a comma is ambiguous",
		edited("2048 MB", "2048"):                   `line 9: memory is "2048": it has no unit`,
		edited("2048 MB", "-1 GB"):                  "want 16 MiB to 1 TiB",
		edited("cores: 2", "cores: 2.5"):            `line 8: cores is "2.5": want a whole number`,
		edited("cores: 2", "cores: two"):            "does not begin with a number",
		edited("cores: 2", "cores: [2]"):            "line 8: cores needs one value",
		edited("1 Gbit/s", "1 Gb/s"):                `line 14: link.rate is "1 Gb/s": "Gb/s" could be bits or bytes`,
		edited("80 MB/s", "0 MB/s"):                 "line 17: disk.rate is",
		edited("core2", "pentium"):                  "want core2, x86-64-v2 or x86-64-v3",
		edited("  access", "\taccess"):              "line 18 is indented with a tab",
		edited("gigabit NFS", "\xe9"):               "line 3 is not UTF-8",
		PaperProfileYAML() + "CORES: 4\n":           "line 19: cores was already given on line 8",
		PaperProfileYAML() + "---\nname: another\n": "line 19: a second document",
		"link: &a {rate: *a}":                       "line 1: link.rate needs one value",
		"n\x00a\x00":                                "UTF-16 without a byte-order mark",
		"# nothing\n":                               "it is empty",
	} {
		if _, err := parseProfile([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzParseProfile(f *testing.F) {
	f.Add([]byte(PaperProfileYAML()))
	f.Add([]byte(`{name: x, clock: 1e9Hz, cores: 1, memory: 1g, link: {rate: 1Mbps, round_trip: &t 0s}, disk: {rate: 1kB/s, access: *t}}`))
	f.Fuzz(func(t *testing.T, content []byte) {
		if p, err := parseProfile(content); err == nil && (p.Cores < 1 || p.ClockHz == 0 || p.MemoryBytes == 0 || p.WriteTime(1<<30) <= 0) {
			t.Errorf("accepted %v", p)
		}
	})
}

func parseProfile(content []byte) (Profile, error) {
	p := PaperProfile()
	err := p.parse(content)
	return p, err
}

func TestBuiltInProfilesGiveEveryKeyAndAFileOnlyThoseThatDiffer(t *testing.T) {
	for _, name := range ProfileNames() {
		p, err := LoadProfile(name)
		for i, fields := 0, reflect.ValueOf(p); i < fields.NumField(); i++ {
			if err != nil || fields.Field(i).IsZero() {
				t.Errorf("%s: %+v, %v", name, p, err)
			}
		}
	}
	t.Chdir(t.TempDir())
	if err := os.WriteFile("hpc", []byte("CPU: X86_64_V2\ndisk: {rate: 1 GB/s}"), 0o666); err != nil {
		t.Fatal(err)
	}
	want := PaperProfile()
	want.Name, want.CPU, want.DiskBytesPerSecond = "hpc", "x86-64-v2", 1e9
	if got, err := LoadProfile("hpc"); got != want {
		t.Errorf("got %+v, %v", got, err)
	}
}
