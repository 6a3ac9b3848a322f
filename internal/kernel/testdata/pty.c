#include "io.h"
#include <pty.h>
#include <termios.h>

static int master, slave;

static void open_pair(void) { EQUAL(openpty(&master, &slave, NULL, NULL, NULL), 0); }

// SEE requires the screen to show the text next, in however many pieces.
#define SEE(text) ({ \
	char seen_[64] = {0}; \
	for (long n_ = 0, got_; n_ < strlen(text); n_ += got_) CHECK((got_ = read(master, seen_ + n_, strlen(text) - n_)) > 0); \
	CHECK(strcmp(seen_, text) == 0); \
})

TEST(names_and_locks) {
	master = posix_openpt(O_RDWR | O_NOCTTY);
	char *name = strdup(ptsname(master));
	FAILS(open(name, O_RDWR | O_NOCTTY), EIO);
	EQUAL(grantpt(master) | unlockpt(master), 0);
	slave = open(name, O_RDWR | O_NOCTTY);
	CHECK(isatty(master) && strcmp(ttyname(slave), name) == 0);
	FAILS(tcgetpgrp(slave), ENOTTY);
	close(master);
	FAILS(open(name, O_RDWR | O_NOCTTY), ENOENT);
}

TEST(lines_are_edited_and_echoed) {
	open_pair();
	SAY(master, "x\025ab\177c\rsecond\nrest\004\004");
	SEE("x\b \bab\b \bc\r\nsecond\r\nrest");
	HEAR(slave, "ac\n");
	HEAR(slave, "second\n");
	HEAR(slave, "rest");
	HEAR(slave, "");
	EQUAL(events_of(slave), POLLOUT);
}

TEST(raw_mode_passes_all) {
	struct termios modes;
	open_pair();
	SAY(master, "half");
	SEE("half");
	EQUAL(unread(slave), 0);
	EQUAL(tcgetattr(slave, &modes), 0);
	cfmakeraw(&modes);
	EQUAL(tcsetattr(slave, TCSANOW, &modes), 0);
	HEAR(slave, "half");
	SAY(master, "\003\r\177");
	HEAR(slave, "\003\r\177");
	SAY(slave, "a\n");
	SEE("a\n");
}

TEST(output_waits_for_room) {
	static char text[40000];
	open_pair();
	pid_t child = CHILD(EQUAL(write(slave, text, sizeof text), sizeof text));
	close(slave);
	long total = 0, n;
	while ((n = read(master, text, sizeof text)) > 0) total += n;
	EQUAL(errno, EIO);
	EQUAL(total, sizeof text);
	EQUAL(events_of(master), POLLOUT | POLLHUP);
	EXITS(child, 0);
}

TEST(slave_outlives_master) {
	open_pair();
	close(master);
	HEAR(slave, "");
	FAILS(write(slave, "x", 1), EIO);
}

// start_session returns a process that the terminal controls, and that exits if its window changes.
static pid_t start_session(void) {
	pid_t child = forkpty(&master, NULL, NULL, NULL);
	if (child == 0) {
		signal(SIGINT, SIG_DFL), signal(SIGHUP, SIG_DFL), signal(SIGWINCH, _exit);
		CHECK(tcgetpgrp(0) == getpid() && tcgetsid(0) == getpid());
		SAY(open("/dev/tty", O_WRONLY), "ready\n");
		for (;;) pause();
	}
	SEE("ready\r\n");
	return child;
}

TEST(signals_reach_the_session) {
	pid_t child = start_session();
	SAY(master, "\003");
	DIES(child, SIGINT);
	child = start_session();
	EQUAL(ioctl(master, TIOCSWINSZ, &(struct winsize){24, 80}), 0);
	EXITS(child, SIGWINCH);
	child = start_session();
	close(master);
	DIES(child, SIGHUP);
}

TEST(the_older_form_of_the_settings_is_a_part_of_them) {
	int master = posix_openpt(O_RDWR | O_NOCTTY);
	struct termios before, after;
	struct termio old;
	EQUAL(tcgetattr(master, &before) | ioctl(master, TCGETA, &old), 0);
	CHECK(old.c_lflag == (before.c_lflag & 0xffff) && old.c_cc[VINTR] == before.c_cc[VINTR]);
	old.c_lflag &= ~ECHO, old.c_cc[VINTR] = 'x';
	EQUAL(ioctl(master, TCSETAF, &old) | tcgetattr(master, &after), 0);
	CHECK(after.c_lflag == (before.c_lflag & ~ECHO) && after.c_cc[VINTR] == 'x' && after.c_cc[VSUSP] == before.c_cc[VSUSP]);
}
