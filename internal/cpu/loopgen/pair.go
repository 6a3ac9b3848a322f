package main

func (t *table) addPairs() {}
