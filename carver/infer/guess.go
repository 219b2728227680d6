package infer

func (s *study) guesses(size, reach int) []lesson { return nil }
