package reconcile

import "context"

func (c *Case) reviewMappedValues(context.Context, *Result) error { return nil }
