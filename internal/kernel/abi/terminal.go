package abi

// Requests of ioctl for terminals. TIOCOUTQ is also for sockets.
const (
	TCGETS     = 0x5401
	TCSETS     = 0x5402
	TCSETSW    = 0x5403
	TCSETSF    = 0x5404
	TCSBRK     = 0x5409
	TCXONC     = 0x540a
	TCFLSH     = 0x540b
	TIOCSCTTY  = 0x540e
	TIOCGPGRP  = 0x540f
	TIOCSPGRP  = 0x5410
	TIOCOUTQ   = 0x5411
	TIOCGWINSZ = 0x5413
	TIOCSWINSZ = 0x5414
	TIOCNOTTY  = 0x5422
	TIOCGSID   = 0x5429
)

// Termios is the kernel's struct termios.
type Termios struct {
	InputModes, OutputModes, ControlModes, LocalModes uint32
	Discipline                                        uint8
	Characters                                        [19]uint8
}

// Bits of Termios.LocalModes.
const (
	ICANON = 0x2
	ECHO   = 0x8
)

// DefaultTermios is the modes of a new pseudo-terminal.
var DefaultTermios = Termios{
	InputModes: 0x500, OutputModes: 0x5, ControlModes: 0xbf, LocalModes: 0x8a3b,
	Characters: [19]uint8{3, 28, 127, 21, 4, 0, 1, 0, 17, 19, 26, 0, 18, 15, 23, 22},
}

// Winsize is struct winsize.
type Winsize struct{ Rows, Columns, Width, Height uint16 }
