package testbed

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ssisim/ssisim/internal/cpu"
	"go.yaml.in/yaml/v3"
	encoding "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxProfileBytes = 64 << 10

// LoadProfile reads a profile from a YAML file, which need only give the keys that differ from the
// paper's. If there is no such file, path may be one of the [ProfileNames]. An error names the file
// and, if it can, the line.
func LoadProfile(path string) (Profile, error) {
	if stat, err := os.Stat(path); err != nil || stat.IsDir() {
		if profile, ok := BuiltInProfile(strings.ToLower(path)); ok {
			return profile, nil
		}
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Profile{}, fmt.Errorf("cannot read the profile: %w; the built-in ones are %s", err, strings.Join(ProfileNames(), ", "))
	} else if err != nil {
		return Profile{}, fmt.Errorf("cannot read the profile: %w", err)
	}
	defer func() { _ = file.Close() }() // only read
	content, err := io.ReadAll(io.LimitReader(file, maxProfileBytes+1))
	if err != nil {
		return Profile{}, fmt.Errorf("cannot read the profile: %w", err)
	}
	profile := PaperProfile()
	profile.Name = filepath.Base(path)
	if err := profile.parse(content); err != nil {
		return Profile{}, fmt.Errorf("profile %s: %w", path, err)
	}
	return profile, nil
}

// parse sets the keys that a file gives, in UTF-8 or in UTF-16 with a byte-order mark.
func (p *Profile) parse(content []byte) error {
	text, err := decodeText(content)
	if err != nil {
		return err
	}
	root, err := parseDocument(text)
	if err != nil {
		return err
	}
	return readMapping(root, "", p.keys())
}

// Set gives a key that is not nested, such as "memory", a value as a file would.
func (p *Profile) Set(name, value string) error {
	for _, k := range p.keys() {
		if k.name == name && k.set != nil {
			return k.set(value)
		}
	}
	return fmt.Errorf("a profile has no value called %q", name)
}

func (p *Profile) setCPU(name string) error {
	model, err := cpu.ParseModel(name)
	p.CPU = model.String()
	return err
}

// A key has either a value for set, or keys of its own.
type key struct {
	name   string
	set    func(text string) error
	nested []key
}

func (p *Profile) keys() []key {
	return []key{
		{name: "name", set: func(text string) error { p.Name = text; return nil }},
		{name: "cpu", set: p.setCPU},
		{name: "clock", set: setter(&p.ClockHz, frequency)},
		{name: "cores", set: setter(&p.Cores, coreCount)},
		{name: "memory", set: setter(&p.MemoryBytes, memorySize)},
		{name: "link", nested: []key{
			{name: "rate", set: setter(&p.LinkBytesPerSecond, dataRate)},
			{name: "round_trip", set: setter(&p.LinkRoundTrip, latency)},
		}},
		{name: "disk", nested: []key{
			{name: "rate", set: setter(&p.DiskBytesPerSecond, dataRate)},
			{name: "access", set: setter(&p.DiskAccess, latency)},
		}},
	}
}

func decodeText(content []byte) (string, error) {
	if len(content) > maxProfileBytes {
		return "", fmt.Errorf("it is larger than %d KiB, so it is no profile", maxProfileBytes>>10)
	}
	content, _, err := transform.Bytes(encoding.BOMOverride(transform.Nop), content)
	if err != nil {
		return "", err
	}
	if bytes.IndexByte(content, 0) >= 0 {
		return "", errors.New("it is binary, or UTF-16 without a byte-order mark; save it as UTF-8")
	}
	for i, line := range bytes.Split(content, []byte("\n")) {
		if !utf8.Valid(line) {
			return "", fmt.Errorf("line %d is not UTF-8; save the file as UTF-8", i+1)
		}
		if bytes.HasPrefix(line, []byte("```")) {
			return "", fmt.Errorf("line %d is a Markdown fence; remove it", i+1)
		}
		if indent := line[:len(line)-len(bytes.TrimLeft(line, " \t"))]; bytes.ContainsRune(indent, '\t') && len(bytes.TrimSpace(line)) > 0 {
			return "", fmt.Errorf("line %d is indented with a tab; YAML wants spaces", i+1)
		}
	}
	return strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Zs, r) { // such as the no-break spaces of text copied from a web page
			return ' '
		}
		return r
	}, string(content)), nil
}

func parseDocument(text string) (*yaml.Node, error) {
	var document, second yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	err := decoder.Decode(&document)
	if errors.Is(err, io.EOF) {
		return nil, errors.New("it is empty")
	}
	if err == nil {
		if err = decoder.Decode(&second); errors.Is(err, io.EOF) || err == nil && second.Content[0].Tag == "!!null" {
			return document.Content[0], nil
		} else if err == nil {
			return nil, fmt.Errorf("line %d: a second document begins; a file holds one profile", second.Line)
		}
	}
	return nil, errors.New(strings.TrimPrefix(err.Error(), "yaml: "))
}

// readMapping gives keys the values that it has. prefix is the path to the mapping, for errors.
func readMapping(mapping *yaml.Node, prefix string, keys []key) error {
	var names []string
	for _, k := range keys {
		names = append(names, prefix+k.name)
	}
	if mapping.Kind != yaml.MappingNode {
		return fmt.Errorf(`line %d: want lines of "key: value" for %s`, mapping.Line, strings.Join(names, ", "))
	}
	lines := make([]int, len(keys))
	for pair := range slices.Chunk(mapping.Content, 2) {
		line, name := pair[0].Line, prefix+pair[0].Value
		i := slices.IndexFunc(names, func(known string) bool { return plainKey(known) == plainKey(name) })
		if i < 0 {
			return fmt.Errorf("line %d: unknown key %q; want %s", line, name, strings.Join(names, ", "))
		} else if lines[i] != 0 {
			return fmt.Errorf("line %d: %s was already given on line %d", line, names[i], lines[i])
		}
		lines[i] = line
		if err := keys[i].read(names[i], pair[1]); err != nil {
			return err
		}
	}
	return nil
}

// plainKey makes round_trip, Round-Trip and roundTrip the same.
func plainKey(name string) string { return withoutSeparators.Replace(strings.ToLower(name)) }

var withoutSeparators = strings.NewReplacer("_", "", "-", "", " ", "")

func (k key) read(name string, value *yaml.Node) error {
	if value.Alias != nil {
		value = value.Alias
	}
	if k.nested != nil {
		return readMapping(value, name+".", k.nested)
	}
	text := strings.Join(strings.Fields(value.Value), " ")
	if value.Kind != yaml.ScalarNode || text == "" {
		return fmt.Errorf("line %d: %s needs one value", value.Line, name)
	}
	if err := k.set(text); err != nil {
		return fmt.Errorf("line %d: %s is %q: %w", value.Line, name, text, err)
	}
	return nil
}
