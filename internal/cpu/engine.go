package cpu

import (
	"errors"

	"github.com/ssisim/ssisim/internal/cpu/interp"
	"github.com/ssisim/ssisim/internal/cpu/translator"
	"github.com/ssisim/ssisim/vmm"
)

// An Engine is a way to execute guest code. Nothing that a guest can observe depends on it.
type Engine uint8

// The engines.
const (
	// Fastest is the translator where that can run, and else the interpreter.
	Fastest Engine = iota
	Interpreter
	Translator
	// EagerTranslator translates each block once it has run. It is for tests.
	EagerTranslator
)

// ParseEngine takes "auto", "interpreter" or "translator", and fails for one that the host cannot run.
func ParseEngine(name string) (Engine, error) {
	switch name {
	case "auto", "":
		return Fastest, nil
	case "interpreter":
		return Interpreter, nil
	case "translator":
		return Translator, translator.Available()
	}
	return 0, errors.New("want auto, interpreter or translator")
}

// A Decoder makes Codes that share the work of decoding. The zero value is ready.
type Decoder struct {
	// Engine is that of the Codes.
	Engine Engine
	// Model is their processor. It must not change once there is one.
	Model Model

	interpreter interp.Decoder
	translator  translator.Translator
}

// Code caches the decoded and translated code of one address space. All CPUs that run in the space share it.
type Code struct {
	model       Model
	interpreted *interp.Code
	translated  *translator.Code // nil for the interpreter
}

// NewCode returns an empty cache for space, which must have no other. It is freed with the space.
func (d *Decoder) NewCode(space *vmm.Space) *Code {
	d.interpreter.Model = d.Model
	code := &Code{model: d.Model, interpreted: d.interpreter.NewCode(space)}
	if d.Engine != Interpreter && translator.Available() == nil {
		d.translator.Eager = d.Engine == EagerTranslator
		code.translated = d.translator.NewCode(space, code.interpreted)
	}
	return code
}
