package gridsvc

// Members counts the members that gossip believes alive, and the nodes among them.
func (s *Service) Members() (members, nodes int) { return s.member.View().Count() }
