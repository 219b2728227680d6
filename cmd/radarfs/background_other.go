//go:build !linux

package main

import "github.com/spf13/cobra"

// Only Linux can mount, so elsewhere the command stays in the foreground to say so.

func startInBackground(*cobra.Command) (started bool, err error) { return false, nil }

type parent struct{}

func findParent() *parent           { return nil }
func (*parent) release()            {}
func (*parent) sendToSyslog(string) {}
