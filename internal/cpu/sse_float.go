package cpu

func defineSSEFloat(instructionSet) {}
