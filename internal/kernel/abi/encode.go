package abi

import "encoding/binary"

// Encode returns a value of a fixed size as it lies in the guest's memory.
func Encode(value any) []byte {
	encoded, err := binary.Append(nil, binary.LittleEndian, value)
	if err != nil {
		panic(err)
	}
	return encoded
}
