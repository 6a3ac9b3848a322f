package words

// MoreMemory is the advice for a program that has run out of it.
const MoreMemory = "--memory gives a node more"

// RefusedMemory tells of a request for more memory than a node has.
func RefusedMemory(bytes uint64) string {
	return "a request for " + Size(bytes) + " was refused; " + MoreMemory
}
