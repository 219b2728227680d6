package triage

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"radarfs/cmd/radarfs/internal/acquire/policy"
)

// ruleKeys are the keys of a policy's audit rules. They name the database, since a host may have
// several, and let a write be known by its rule when its path is a link or lies in a container.
type ruleKeys struct{ database, stranger, log, config, binary string }

func keysOf(p *policy.Policy) ruleKeys {
	sum := sha256.Sum256([]byte(p.Database))
	key := func(role string) string { return fmt.Sprintf("radarfs_%s_%x", role, sum[:4]) }
	return ruleKeys{key("db"), key("oob"), key("log"), key("config"), key("exe")}
}

func (k ruleKeys) role(keys []string) policy.Role {
	switch {
	case slices.Contains(keys, k.database):
		return policy.Database
	case slices.Contains(keys, k.log):
		return policy.AuditLog
	case slices.Contains(keys, k.config):
		return policy.Config
	case slices.Contains(keys, k.binary):
		return policy.Binary
	}
	return policy.Unrelated
}

func (k ruleKeys) include(keys []string) bool {
	return k.role(keys) != policy.Unrelated || slices.Contains(keys, k.stranger)
}

// AuditRules returns the rules that make auditd record what [Run] needs, as `auditctl -R` reads them.
// It looks at this host for the database's other files.
func AuditRules(p *policy.Policy) (string, error) {
	if p.Service.UID == nil {
		return "", errors.New("the policy has no service.uid, and audit rules are for Linux; on Windows, run: " +
			`AuditPol /set /subcategory:"File System" /success:enable`)
	}
	for _, file := range slices.Concat([]string{p.Database, p.AuditLog, p.Service.Exe}, p.Config, p.OtherFiles) {
		if strings.ContainsFunc(file, unicode.IsSpace) {
			return "", fmt.Errorf("%q has white space, which a file of audit rules cannot express", file)
		}
	}
	var rules strings.Builder
	keys := keysOf(p)
	watch := func(file, permissions, key string) {
		if file != "" {
			fmt.Fprintf(&rules, "-w %s -p %s -k %s\n", file, permissions, key)
		}
	}
	rules.WriteString("# Writes and attribute changes: the database, its audit log, its configuration and its binary.\n")
	watch(p.Database, "wa", keys.database)
	folder := p.Database
	if info, err := os.Stat(p.Database); err != nil || !info.IsDir() {
		folder = path.Dir(p.Database)
		for _, file := range otherFilesOnHost(p, folder) {
			watch(file, "wa", keys.database)
		}
	}
	watch(p.AuditLog, "wa", keys.log)
	for _, config := range p.Config {
		watch(config, "wa", keys.config)
	}
	watch(p.Service.Exe, "wxa", keys.binary)
	if target := linkTarget(p.Service.Exe); !strings.ContainsFunc(target, unicode.IsSpace) {
		watch(target, "wxa", keys.binary) // a rule on a symbolic link does not see the file that it leads to
	}
	rules.WriteString("# Writes in the database's folder by any other user.\n")
	for _, arch := range []string{"b64", "b32"} {
		fmt.Fprintf(&rules, "-a always,exit -F arch=%s -F dir=%s -F perm=wa -F uid!=%d -k %s\n",
			arch, folder, *p.Service.UID, keys.stranger)
	}
	rules.WriteString("# Lock the rules until the next boot. This must come after every other rule on the host.\n-e 2\n")
	return rules.String(), nil
}

// otherFilesOnHost lists the database's other files, and the folders of them, that exist now.
// One whose name a rule cannot express is left to the rule on the whole folder.
func otherFilesOnHost(p *policy.Policy, folder string) (files []string) {
	for _, pattern := range p.OtherFilePatterns(path.Base(p.Database)) {
		names, _ := fs.Glob(os.DirFS(filepath.FromSlash(folder)), strings.TrimSuffix(pattern, "/*"))
		for _, name := range names {
			file := path.Join(folder, name)
			if role := p.RoleOf(file); file != p.Database && (role == policy.Database || role == policy.Unrelated) &&
				!strings.ContainsFunc(name, unicode.IsSpace) && !slices.Contains(files, file) {
				files = append(files, file)
			}
		}
	}
	return files
}
