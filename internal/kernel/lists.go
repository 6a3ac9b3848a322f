package kernel

import (
	"slices"

	"google.golang.org/protobuf/proto"
)

func convert[From, To any](list []From, to func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = to(item)
	}
	return converted
}

func without[T comparable](list []T, item T) []T {
	if i := slices.Index(list, item); i >= 0 {
		return slices.Delete(list, i, i+1)
	}
	return list
}

func cloneAll[M proto.Message](list []M) []M {
	if len(list) == 0 {
		return nil
	}
	return convert(list, proto.CloneOf[M])
}
