package translator

import "github.com/ssisim/ssisim/internal/cpu/arch"

// flags is what is known, at one place in a trace, of the guest's status flags.
//
// A TLB look-up destroys the host's flags, and yet the guest's must be exact if the access faults.
// Saving them each time would be slow. So the translator remembers how they came about, and stores
// an ingredient only when its register is about to change. Between traces all of it is in the frame.
type flags struct {
	recipe, overlay   recipeKind
	size, overlaySize int
	// ingredients are the recipe's two and the overlay's one.
	ingredients [3]operand
	// inHost are the flags that the host's own have right.
	inHost uint64
	// onlyInHost says that they are all there, and that the recipe is out of date.
	onlyInHost bool
	// stored says that the frame has the recipe and the overlay.
	stored bool
}

var inheritedFlags = flags{stored: true}

// produce notes that the last instruction has set all flags.
func (e *emitter) produce(kind recipeKind, size int, a, b operand, inHost uint64) {
	e.flags, e.keepFlags = flags{
		recipe: kind, size: size, overlay: noOverlay, overlaySize: 1, ingredients: [3]operand{a, b}, inHost: inHost,
	}, e.step.flagsLiveAfter
}

// produceInHost is produce for an instruction that has no recipe, and leaves no flag undefined.
func (e *emitter) produceInHost() {
	e.produce(fromImage, 8, operand{}, operand{}, arch.StatusFlags)
	e.flags.onlyInHost = true
}

// overlayFlags notes that the last instruction has set some flags. prepareOverlay must precede that.
func (e *emitter) overlayFlags(kind recipeKind, size int, c operand, inHost uint64) {
	f := &e.flags
	f.overlay, f.overlaySize, f.ingredients[2], f.inHost, f.stored = kind, size, c, inHost, false
}

// prepareOverlay folds an overlay into the recipe, unless the next one replaces all of its flags.
func (e *emitter) prepareOverlay(replacesOverflow bool) {
	if overlay := e.flags.overlay; e.keepFlags && !replacesOverflow && overlay != noOverlay && overlay != withCarry {
		e.needFlags(arch.StatusFlags)
		e.produceInHost()
	}
	e.clobberFlags()
	e.flags.ingredients[2] = operand{}
}

// discardFlags says that the present flags are of no more use.
func (e *emitter) discardFlags() { e.keepFlags = false }

// clobberFlags must precede whatever changes the host's flags.
func (e *emitter) clobberFlags() {
	if e.keepFlags {
		e.saveHostFlags(&e.flags)
	}
	e.flags.inHost = 0
}

func (e *emitter) saveHostFlags(f *flags) {
	if f.onlyInHost {
		e.bytes(pushFlags)
		e.pop(ingredientSlot(0))
		f.onlyInHost, f.ingredients[0] = false, ingredientSlot(0)
	}
}

// clobber must precede whatever changes a register, or a guest's register in the frame.
func (e *emitter) clobber(place operand) {
	e.closeWindows(place)
	e.keepIngredient(place)
}

func (e *emitter) keepIngredient(place operand) {
	if !e.keepFlags {
		return
	}
	for i := range e.flags.ingredients {
		if e.flags.ingredients[i] == place {
			e.storeIngredient(&e.flags, i)
		}
	}
}

func (e *emitter) storeIngredient(f *flags, i int) {
	switch from, slot := f.ingredients[i], ingredientSlot(i); {
	case from.kind == absent || from == slot:
		return
	case from.kind == inMemory:
		e.push(from)
		e.pop(slot)
	default:
		e.store(8, slot, from)
	}
	f.ingredients[i] = ingredientSlot(i)
}

// storeFlags puts all that is known into the frame. It changes no register or flag.
func (e *emitter) storeFlags(f *flags) {
	e.saveHostFlags(f)
	for i := range f.ingredients {
		e.storeIngredient(f, i)
	}
	switch overlay := int64(e.routines.recipes[f.overlay][f.overlaySize]); {
	case f.stored:
	case f.recipe == inherited:
		e.store(2, overlaySlot, immediate(overlay))
	default:
		e.store(4, recipeSlot, immediate(overlay<<16|int64(e.routines.recipes[f.recipe][f.size])))
	}
	f.stored = true
}

// needFlags makes some of the host's flags those of the guest.
func (e *emitter) needFlags(needed uint64) {
	f := &e.flags
	a, b := f.ingredients[0], f.ingredients[1]
	simple := f.overlay == noOverlay && (a.kind == inRegister || a.kind == inMemory && b.kind != inMemory)
	switch {
	case f.inHost&needed == needed:
		return
	case simple && f.recipe == fromComparison:
		e.alu(f.size, aluCompare, a, b)
	case simple && f.recipe == fromTest:
		e.test(f.size, a, b)
	case simple && f.recipe == fromResult && a.kind == inRegister:
		e.test(f.size, a, a)
	case f.recipe == inherited:
		e.storeFlags(f)
		e.call(e.routines.restoreFlags)
	default:
		e.storeFlags(f)
		e.call(e.routines.recipes[f.recipe][f.size] - recipePrologue)
	}
	f.inHost = arch.StatusFlags
}

// needCondition is needFlags for those that a condition tests.
func (e *emitter) needCondition(condition arch.Condition) {
	e.needFlags([]uint64{
		arch.FlagOF, arch.FlagCF, arch.FlagZF, arch.FlagCF | arch.FlagZF,
		arch.FlagSF, arch.FlagPF, arch.FlagSF | arch.FlagOF, arch.FlagZF | arch.FlagSF | arch.FlagOF,
	}[condition/2])
}
