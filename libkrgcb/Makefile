PREFIX ?= /usr/local
CFLAGS ?= -O2 -Wall -Wextra
SONAME = libkrgcb.so.1

all: libkrgcb.a libkrgcb.so

libkrgcb.o: libkrgcb.c libkrgcb.h
	$(CC) $(CPPFLAGS) $(CFLAGS) -fPIC -pthread -c -o $@ libkrgcb.c

libkrgcb.a: libkrgcb.o
	$(AR) rcs $@ $^

$(SONAME): libkrgcb.o
	$(CC) $(LDFLAGS) -shared -pthread -Wl,-soname,$@ -o $@ $^

libkrgcb.so: $(SONAME)
	ln -sf $^ $@

examples: examples/cb_test examples/cb_cache

examples/%: examples/%.c libkrgcb.a
	$(CC) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -I. -o $@ $^ -pthread

install: all
	install -d $(DESTDIR)$(PREFIX)/include $(DESTDIR)$(PREFIX)/lib
	install -m 644 libkrgcb.h $(DESTDIR)$(PREFIX)/include
	install -m 644 libkrgcb.a $(SONAME) $(DESTDIR)$(PREFIX)/lib
	ln -sf $(SONAME) $(DESTDIR)$(PREFIX)/lib/libkrgcb.so
	if [ -z "$(DESTDIR)" ] && [ "$(PREFIX)" = /usr/local ]; then ldconfig || echo "run ldconfig as root"; fi

uninstall:
	rm -f $(DESTDIR)$(PREFIX)/include/libkrgcb.h $(addprefix $(DESTDIR)$(PREFIX)/lib/,libkrgcb.a libkrgcb.so $(SONAME))

clean:
	rm -f libkrgcb.o libkrgcb.a libkrgcb.so $(SONAME) examples/cb_test examples/cb_cache

.PHONY: all examples install uninstall clean
