package replay

import (
	"encoding/binary"
	"slices"
	"sort"

	"radarfs/engines/etcd/internal/message"
)

// auth is the cluster's users and roles. The server checks permissions when it applies an entry, so a write that
// was denied is in the log too.
type auth struct {
	enabled  bool
	revision uint64                         // counts the changes to users and roles
	users    map[string]map[string]struct{} // with the roles of each
	roles    map[string][]permission        // with the permissions of each, by their first key; never nil
}

type permission struct {
	keys   keyRange
	access access
}

func readPermission(m message.Message) permission {
	return permission{keyRange{m.Text(2), m.Text(3)}, access(m.Uint(1))}
}

func (p permission) isValid() bool {
	return p.keys.key != "" && (p.keys.end == "" || p.keys.end == noEnd || p.keys.key < p.keys.end)
}

// caller is the sender of a request.
type caller struct {
	name         []byte
	authRevision uint64 // at which the sender was authenticated
}

// access is what a permission allows.
type access uint64

const (
	readAccess access = iota
	writeAccess
	readWriteAccess
)

// root names both the administrator and the role that allows everything.
const root = "root"

func newAuth() auth {
	return auth{revision: 1, users: map[string]map[string]struct{}{}, roles: map[string][]permission{}}
}

// load takes in a record of the data file.
//
//	bucket "authUsers"   1 name, 2 password, 3 roles
//	bucket "authRoles"   1 name, 2 permissions {1 access, 2 key, 3 end of range}
func (a *auth) load(bucket string, key, value message.Message) {
	switch {
	case bucket == "auth" && string(key) == "authEnabled":
		a.enabled = string(value) == "\x01"
	case bucket == "auth" && string(key) == "authRevision" && len(value) == 8:
		a.revision = binary.BigEndian.Uint64(value)
	case bucket == "authUsers":
		roles := map[string]struct{}{}
		for role := range value.Repeated(3) {
			roles[string(role)] = struct{}{}
		}
		a.users[string(key)] = roles
	case bucket == "authRoles":
		permissions := []permission{}
		for m := range value.Repeated(2) {
			permissions = append(permissions, readPermission(m))
		}
		a.roles[string(key)] = permissions
	}
}

// withPermission adds a permission to a role's. Like the server, it replaces one for the same range only if that is
// the first of those which start at that key. Otherwise the role has both.
func withPermission(have []permission, p permission) []permission {
	first := sort.Search(len(have), func(i int) bool { return have[i].keys.key >= p.keys.key })
	if first < len(have) && have[first].keys == p.keys {
		have[first] = p
		return have
	}
	end := sort.Search(len(have), func(i int) bool { return have[i].keys.key > p.keys.key })
	return slices.Insert(have, end, p)
}

// The requests that change users and roles. The first field of each names the user or the role.
const (
	enableAuth       message.Number = 1000
	disableAuth      message.Number = 1011
	addUser          message.Number = 1100
	deleteUser       message.Number = 1101
	changePassword   message.Number = 1103
	grantRole        message.Number = 1104 // 2 role
	revokeRole       message.Number = 1105 // 2 role
	addRole          message.Number = 1200
	deleteRole       message.Number = 1201
	grantPermission  message.Number = 1203 // 2 permission
	revokePermission message.Number = 1204 // 2 key, 3 end of range
)

// apply applies a request, and returns the steps that it took.
func (a *auth) apply(from caller, kind message.Number, request message.Message) (steps int) {
	if !a.isAdministrator(from) {
		return 0
	}
	changed := false
	switch {
	case kind == enableAuth:
		a.enabled = a.isAdministratorName(root)
	case kind == disableAuth:
		changed = a.enabled
		a.enabled = false
	case kind >= addRole:
		changed = a.changeRole(kind, request)
	case kind >= addUser:
		changed = a.changeUser(kind, request)
	}
	if changed {
		a.revision++
	}
	if kind == deleteRole {
		return len(a.users)
	}
	return len(a.roles[request.Text(1)])
}

// changeUser reports whether the request is accepted.
func (a *auth) changeUser(kind message.Number, request message.Message) bool {
	name, role := request.Text(1), request.Text(2)
	roles, exists := a.users[name]
	_, hasRole := roles[role]
	isProtected := a.enabled && name == root
	switch {
	case kind == addUser && !exists && name != "":
		a.users[name] = map[string]struct{}{}
	case kind == deleteUser && exists && !isProtected:
		delete(a.users, name)
	case kind == changePassword && exists:
	case kind == grantRole && exists && !hasRole && (role == root || a.roles[role] != nil):
		roles[role] = struct{}{}
	case kind == revokeRole && hasRole && (!isProtected || role != root):
		delete(roles, role)
	default:
		return false
	}
	return true
}

// changeRole reports whether the request is accepted.
func (a *auth) changeRole(kind message.Number, request message.Message) bool {
	name := request.Text(1)
	permissions, exists := a.roles[name]
	revoked := keyRange{request.Text(2), request.Text(3)}
	isRevoked := func(p permission) bool { return p.keys == revoked }
	switch {
	case kind == addRole && !exists && name != "":
		a.roles[name] = []permission{}
	case kind == deleteRole && exists && (!a.enabled || name != root):
		delete(a.roles, name)
		for _, roles := range a.users {
			delete(roles, name)
		}
	case kind == grantPermission && exists && readPermission(request.Bytes(2)).isValid():
		a.roles[name] = withPermission(permissions, readPermission(request.Bytes(2)))
	case kind == revokePermission && slices.ContainsFunc(permissions, isRevoked):
		a.roles[name] = slices.DeleteFunc(permissions, isRevoked)
	default:
		return false
	}
	return true
}

func (a *auth) isAdministrator(from caller) bool {
	return !a.enabled || a.isAdministratorName(string(from.name))
}

func (a *auth) isAdministratorName(name string) bool {
	_, hasRole := a.users[name][root]
	return hasRole
}
