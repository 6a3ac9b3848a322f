set -eE
trap 'echo "failed: $BASH_COMMAND" >&2' ERR

run() { ssi run --quiet "$@"; }
restart() { ssi restart --quiet "$@"; }

# equal GOT WANT
equal() { [ "$1" = "$2" ] || { printf 'got:\n%.600s\nwant:\n%.600s\n' "$1" "$2"; return 1; } >&2; }

# has FILE PATTERN
has() { grep -q -e "$2" "$1" || { echo "$1 lacks $2:"; head -c 600 "$1"; return 1; } >&2; }

# status N COMMAND... runs a command that must exit with N.
status() { local got=0; "${@:2}" || got=$?; equal "status $got" "status $1"; }

# await CONDITION waits until a command line succeeds.
await() { for _ in $(seq 6000); do eval "$1" && return; sleep 0.01; done; return 1; }

# like_linux FLAGS SCRIPT runs a script twice: with $X empty, and with $X standing for "ssi run FLAGS --".
# Both times it must print the same.
like_linux() {
	local want got
	want=$(cd "$(mktemp -d -p .)" && X= bash -c "$2" 2>&1; echo "status $?")
	got=$(cd "$(mktemp -d -p .)" && X="ssi run --quiet $1 --" bash -c "$2" 2>&1; echo "status $?")
	equal "$got" "$want"
}

# A job that prints the numbers to 20, one every 10 ms.
count='for i in $(seq 20); do echo $i; sleep 0.01; done'
# The same, but it dies after 13 unless the file "mended" exists.
dying='for i in $(seq 20); do echo $i; sleep 0.01; [ $i != 13 -o -e mended ] || kill -9 $$; done'
often='--checkpoint-every 50ms'
crashes="$often --crash-at 30ms,90ms,95ms,170ms"

# need PROGRAM... ends a script that the host lacks a program for.
need() { for program; do type -p "$program" > /dev/null || { echo "it needs $program"; exit 77; }; done; }
