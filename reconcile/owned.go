package reconcile

import "context"

func (c *Case) reviewOwnedRecords(context.Context, *Result) error { return nil }
