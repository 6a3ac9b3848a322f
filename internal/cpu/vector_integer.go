package cpu

func defineVectorInteger(instructionSet) {}
