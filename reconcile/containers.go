package reconcile

import "context"

func (c *Case) reviewContainers(context.Context, *Result) error { return nil }
