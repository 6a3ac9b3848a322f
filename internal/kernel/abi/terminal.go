package abi

import "time"

// Requests of ioctl for terminals. TIOCOUTQ is also for sockets.
const (
	TCGETS         = 0x5401
	TCSETS         = 0x5402
	TCSETSW        = 0x5403
	TCSETSF        = 0x5404
	TCGETA         = 0x5405
	TCSETA         = 0x5406
	TCSETAW        = 0x5407
	TCSETAF        = 0x5408
	TCSBRK         = 0x5409
	TCXONC         = 0x540a
	TCFLSH         = 0x540b
	TIOCSCTTY      = 0x540e
	TIOCGPGRP      = 0x540f
	TIOCSPGRP      = 0x5410
	TIOCOUTQ       = 0x5411
	TIOCGWINSZ     = 0x5413
	TIOCSWINSZ     = 0x5414
	TIOCNOTTY      = 0x5422
	TIOCGSID       = 0x5429
	TIOCGPTPEER    = 0x5441
	TIOCGLCKTRMIOS = 0x5456
	TIOCGPTN       = 0x80045430
	TIOCSPTLCK     = 0x40045431
)

// TCOFLUSH makes TCFLSH leave the input alone.
const TCOFLUSH = 1

// Termios is the kernel's struct termios.
type Termios struct {
	InputModes, OutputModes, ControlModes, LocalModes uint32
	Discipline                                        uint8
	Characters                                        [19]uint8
}

// Termio is struct termio, System V's older form. It has the lower half of each of the four modes.
type Termio struct {
	Modes      [4]uint16
	Discipline uint8
	Characters [8]uint8
	_          uint8
}

// Termio returns the part of the settings that the older form has.
func (t Termios) Termio() Termio {
	modes := [4]uint16{uint16(t.InputModes), uint16(t.OutputModes), uint16(t.ControlModes), uint16(t.LocalModes)}
	return Termio{Modes: modes, Discipline: t.Discipline, Characters: [8]uint8(t.Characters[:])}
}

// With returns the settings with that part replaced.
func (t Termios) With(part Termio) Termios {
	for i, modes := range []*uint32{&t.InputModes, &t.OutputModes, &t.ControlModes, &t.LocalModes} {
		*modes = *modes&^0xffff | uint32(part.Modes[i])
	}
	t.Discipline = part.Discipline
	copy(t.Characters[:], part.Characters[:])
	return t
}

// Bits of Termios.InputModes.
const (
	INLCR = 0x40
	IGNCR = 0x80
	ICRNL = 0x100
	IXON  = 0x400
	IUTF8 = 0x4000
)

// Bits of Termios.OutputModes.
const (
	OPOST = 0x1
	ONLCR = 0x4
)

// Bits of Termios.LocalModes.
const (
	ISIG    = 0x1
	ICANON  = 0x2
	ECHO    = 0x8
	ECHONL  = 0x40
	NOFLSH  = 0x80
	ECHOCTL = 0x200
	IEXTEN  = 0x8000
)

// Indexes of Termios.Characters.
const (
	VINTR  = 0
	VQUIT  = 1
	VERASE = 2
	VKILL  = 3
	VEOF   = 4
	VTIME  = 5
	VMIN   = 6
	VSUSP  = 10
	VEOL   = 11
)

// ReadTimeout returns how long a read waits for its first byte, if the modes set a limit.
func (t Termios) ReadTimeout() (limit time.Duration, limited bool) {
	return time.Duration(t.Characters[VTIME]) * 100 * time.Millisecond, t.LocalModes&ICANON == 0 && t.Characters[VMIN] == 0
}

// DefaultTermios is the modes of a new pseudo-terminal.
var DefaultTermios = Termios{
	InputModes: 0x500, OutputModes: 0x5, ControlModes: 0xbf, LocalModes: 0x8a3b,
	Characters: [19]uint8{3, 28, 127, 21, 4, 0, 1, 0, 17, 19, 26, 0, 18, 15, 23, 22},
}

// Winsize is struct winsize.
type Winsize struct{ Rows, Columns, Width, Height uint16 }
