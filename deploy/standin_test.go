package deploy

import (
	"archive/tar"
	"bufio"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// A standIn is an image made of the host's files, in place of one from a registry.
type standIn struct {
	t       *testing.T
	archive *tar.Writer
	has     map[string]bool
}

// importImage makes an image of what fill adds. The settings are Dockerfile instructions.
func importImage(t *testing.T, name string, fill func(*standIn), settings ...string) {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "image.tar"))
	check(t, err)
	defer func() { check(t, file.Close()) }()
	buffered := bufio.NewWriterSize(file, 1<<20)
	s := &standIn{t, tar.NewWriter(buffered), map[string]bool{"/": true}}
	s.dir("/tmp", 0o1777)
	fill(s)
	check(t, s.archive.Close())
	check(t, buffered.Flush())
	args := []string{"import"}
	for _, setting := range settings {
		args = append(args, "--change", setting)
	}
	mustRun(t, command(t, "docker", append(args, file.Name(), name)...))
}

func (s *standIn) header(path string, header tar.Header) (isNew bool) {
	if s.has[path] {
		return false
	}
	s.dir(filepath.Dir(path), 0o755)
	// Go touches the entries of its cache that are an hour old, which would copy them to a new layer.
	s.has[path], header.Name, header.ModTime = true, path[1:], time.Now().Add(-time.Minute)
	check(s.t, s.archive.WriteHeader(&header))
	return true
}

func (s *standIn) dir(path string, mode int64) {
	s.header(path, tar.Header{Typeflag: tar.TypeDir, Mode: mode})
}

func (s *standIn) copyAs(host, path string) {
	content, err := os.ReadFile(host)
	check(s.t, err)
	if s.header(path, tar.Header{Mode: 0o755, Size: int64(len(content))}) {
		_, err = s.archive.Write(content)
		check(s.t, err)
	}
}

// copyAll copies the files that match to the same place.
func (s *standIn) copyAll(pattern ...string) {
	paths, err := filepath.Glob(filepath.Join(pattern...))
	check(s.t, err)
	for _, path := range paths {
		s.copyAs(path, path)
	}
}

var libraryPath = regexp.MustCompile(`/\S+`)

// programs puts the host's programs into /bin, with their libraries.
func (s *standIn) programs(names ...string) {
	for _, name := range names {
		path, err := exec.LookPath(name)
		check(s.t, err)
		s.copyAs(path, "/bin/"+name)
		libraries, _ := command(s.t, "ldd", path).Output() // fails on a static program
		for _, library := range libraryPath.FindAllString(string(libraries), -1) {
			s.copyAs(library, library)
		}
	}
}

func debian(s *standIn) { s.programs("sh", "install", "grep", "perl") }

func prometheus(s *standIn) {
	s.programs("prometheus", "busybox")
	s.header("/bin/wget", tar.Header{Typeflag: tar.TypeSymlink, Linkname: "busybox"})
	s.dir("/prometheus", 0o777)
}

// goEnvironment is where the host's toolchain and its caches are. The stand-in has the same.
type goEnvironment struct{ GOROOT, GOTOOLDIR, GOCACHE, GOMODCACHE string }

func hostGo(t *testing.T) (env goEnvironment) {
	check(t, json.Unmarshal([]byte(mustRun(t, command(t, "go", "env", "-json"))), &env))
	return env
}

func (env goEnvironment) settings() string {
	return "ENV GOPROXY=off GOTOOLCHAIN=local PATH=/bin:" + env.GOROOT + "/bin GOCACHE=" + env.GOCACHE + " GOMODCACHE=" + env.GOMODCACHE
}

// toolchain adds as much of Go and of its caches as building ssi reads, so that the build in the
// container has only to link.
func (env goEnvironment) toolchain(s *standIn) {
	s.programs("sh", "install")
	for _, pattern := range []string{"VERSION", "go.env", "bin/go", "pkg/include/*", "src/go.mod", "src/vendor/modules.txt"} {
		s.copyAll(env.GOROOT, pattern)
	}
	for _, tool := range []string{"asm", "compile", "link"} {
		s.copyAll(env.GOTOOLDIR, tool)
	}
	list := command(s.t, "go", "list", "-trimpath", "-buildvcs=false", "-deps", "-export",
		"-json=Dir,Export,BuildID,GoFiles,SFiles,HFiles,SysoFiles,EmbedFiles,Module", "../cmd/ssi")
	list.Env = append(os.Environ(), "CGO_ENABLED=0")
	for packages := json.NewDecoder(strings.NewReader(mustRun(s.t, list))); ; {
		var p goPackage
		err := packages.Decode(&p)
		if err == io.EOF {
			return
		}
		check(s.t, err)
		p.addSources(s)
		p.addCompiled(s, env.GOCACHE)
	}
}

// A goPackage is a part of what go list prints.
type goPackage struct {
	Dir, Export, BuildID                           string
	GoFiles, SFiles, HFiles, SysoFiles, EmbedFiles []string
	Module                                         *struct {
		Main       bool
		Dir, GoMod string
	}
}

func (p goPackage) addSources(s *standIn) {
	if module := p.Module; module != nil {
		if module.Main {
			return // the Dockerfile copies it
		}
		s.copyAll(module.Dir, "go.mod")
		s.copyAll(module.GoMod)
		s.copyAll(strings.TrimSuffix(module.GoMod, ".mod") + ".ziphash")
	}
	for _, name := range slices.Concat(p.GoFiles, p.SFiles, p.HFiles, p.SysoFiles, p.EmbedFiles) {
		s.copyAs(filepath.Join(p.Dir, name), filepath.Join(p.Dir, name))
	}
}

// addCompiled adds the package's entry in the build cache, whose key the build id begins with.
// If it finds none, the build is only slower.
func (p goPackage) addCompiled(s *standIn, cache string) {
	action, _, _ := strings.Cut(p.BuildID, "/")
	if key, err := base64.RawURLEncoding.DecodeString(action); err == nil && len(key) > 0 {
		s.copyAll(cache, hex.EncodeToString(key[:1]), hex.EncodeToString(key)+"*-a")
		s.copyAll(p.Export)
	}
}
