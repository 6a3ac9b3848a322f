package kernel

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/memmap"
)

// notDumped are scratch space and the parts that other tests cover.
var notDumped = []string{"App.tracer", "App.files", "App.ipc", "App.syscalls", "App.spreading", "scheduler.signalled", "Process.files"}

// Dump returns a line for every value that the application holds. It finds them by reflection,
// and so also those that Save does not know of.
func (a *App) Dump() []string {
	d := dumper{seen: map[any]string{}}
	d.walk("app", reflect.ValueOf(a))
	for _, p := range a.processes {
		for _, t := range p.threads {
			d.lines = append(d.lines, fmt.Sprintf("thread %d in space %d: %x", t.id, t.Space().ID(), t.cpu.State()))
		}
	}
	for _, t := range a.waits.All() {
		wait, _ := a.waits.Get(t)
		d.lines = append(d.lines, fmt.Sprintf("thread %d waits for %+v", t.id, wait))
	}
	return d.lines
}

// foreign reports whether a value is another package's machinery, such as memory or a CPU.
func foreign(t reflect.Type) bool {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	ours := slices.Contains([]string{
		reflect.TypeFor[App]().PkgPath(), reflect.TypeFor[abi.Errno]().PkgPath(), reflect.TypeFor[memmap.Map]().PkgPath(),
	}, t.PkgPath())
	return t.Kind() == reflect.Interface || t.Kind() == reflect.Struct && !ours
}

type dumper struct {
	lines []string
	seen  map[any]string // where each pointer was first met
}

func (d *dumper) walk(path string, v reflect.Value) {
	switch {
	case v.IsZero(), foreign(v.Type()):
	case v.Kind() == reflect.Pointer && d.seen[v.UnsafePointer()] != "":
		d.lines = append(d.lines, path+" = "+d.seen[v.UnsafePointer()])
	case v.Kind() == reflect.Pointer:
		d.seen[v.UnsafePointer()] = path
		d.lines = append(d.lines, path+" is set")
		d.walk(path, v.Elem())
	case v.Kind() == reflect.Struct:
		for field, value := range v.Fields() {
			if !slices.Contains(notDumped, v.Type().Name()+"."+field.Name) {
				d.walk(path+"."+field.Name, value)
			}
		}
	case v.Kind() == reflect.Slice && v.Type().Elem().Kind() != reflect.Uint8, v.Kind() == reflect.Array:
		for i := range v.Len() {
			d.walk(fmt.Sprintf("%s[%d]", path, i), v.Index(i))
		}
	default:
		d.lines = append(d.lines, fmt.Sprintf("%s = %v", path, v))
	}
}

// WakeAll has every blocked call tried again.
func (a *App) WakeAll() {
	for _, t := range a.waits.All() {
		a.waits.WakeTask(t)
	}
}
