# Rebuilds the two programs that ssi embeds. Needs gcc and glibc for x86-64 Linux.
CFLAGS = -O2 -Wall -Wextra -march=core2 -s -fno-asynchronous-unwind-tables -Wl,--build-id=none
OUT ?= .

all: $(OUT)/paperapp-glibc $(OUT)/paperapp-freestanding

$(OUT)/paperapp-glibc: paperapp.c
	$(CC) $(CFLAGS) -o $@ $<

$(OUT)/paperapp-freestanding: paperapp.c
	$(CC) $(CFLAGS) -DFREESTANDING -ffreestanding -fno-stack-protector -nostdlib -static -o $@ $<

.PHONY: all
