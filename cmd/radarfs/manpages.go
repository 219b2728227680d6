package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func init() { commands = append(commands, newManpagesCommand) }

func newManpagesCommand() *cobra.Command {
	var date string
	cmd := &cobra.Command{
		Use:     "manpages FOLDER",
		Short:   "Write a manual page for each command, from its help",
		Example: "  radarfs manpages man1 --date 2026-03-01",
		Hidden:  true,
		Args:    needs("FOLDER"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := os.MkdirAll(args[0], 0o755); err != nil {
				return err
			}
			return writeManpages(cmd.Root(), args[0], date)
		},
	}
	cmd.Flags().StringVar(&date, "date", "", "the `DATE` at the foot of each page")
	return cmd
}

func writeManpages(cmd *cobra.Command, folder, date string) error {
	for _, child := range documented(cmd) {
		if err := writeManpages(child, folder, date); err != nil {
			return err
		}
	}
	return os.WriteFile(filepath.Join(folder, manpageName(cmd)+".1"), manpage(cmd, date), 0o644)
}

// documented lists the subcommands that have a page. The help of completion says all there is to say.
func documented(cmd *cobra.Command) (children []*cobra.Command) {
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() && child.Name() != "completion" {
			children = append(children, child)
		}
	}
	return children
}

func manpageName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

func manpage(cmd *cobra.Command, date string) []byte {
	name, usage, description := manpageName(cmd), cmd.UseLine(), cmd.Long
	if description == "" {
		description = cmd.Short + "."
	}
	if cmd.HasAvailableSubCommands() {
		usage = cmd.CommandPath() + " COMMAND [flags]"
	}
	page := fmt.Appendf(nil, ".TH %s 1 %q %q\n.nh\n.ad l\n", strings.ToUpper(name), date, "radarfs "+version())
	page = fmt.Appendf(page, ".SH NAME\n%s \\- %s\n.SH SYNOPSIS\n%s\n.SH DESCRIPTION\n%s\n", name, roff(cmd.Short), roff(usage), roff(description))
	heading := ".SH COMMANDS\n"
	for _, child := range documented(cmd) {
		page, heading = fmt.Appendf(page, "%s.TP\n.BR %s (1)\n%s\n", heading, roff(manpageName(child)), roff(child.Short)), ""
	}
	heading = ".SH OPTIONS\n"
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		value, meaning := pflag.UnquoteUsage(flag)
		if flag.DefValue != "" && flag.DefValue != "false" && flag.DefValue != "0" && flag.DefValue != "[]" {
			meaning += " (default " + flag.DefValue + ")"
		}
		page, heading = fmt.Appendf(page, "%s.TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", heading, roff("--"+flag.Name), roff(value), roff(meaning)), ""
	})
	page = fmt.Appendf(page, ".SH EXAMPLES\n.nf\n%s\n.fi\n", roff(cmd.Example))
	if cmd.HasParent() {
		page = fmt.Appendf(page, ".SH SEE ALSO\n.BR %s (1)\n", roff(manpageName(cmd.Parent())))
	}
	return page
}

// roff escapes text so that no line is a request, and so that what is copied from the page can be typed.
func roff(text string) string {
	text = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "~", `\(ti`, "^", `\(ha`).Replace(text)
	return strings.ReplaceAll("\n"+text, "\n.", "\n\\&.")[1:]
}
