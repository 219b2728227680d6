package hostlog

import "sync"

// syscallInfo says how to read one system call's record.
type syscallInfo struct {
	op      Op       // 0 for a call that only reads
	flags   string   // the argument that holds the open flags
	folders []string // the arguments that relative names start from
	numbers numbers
}

// opens is the op of a call whose flags decide.
const opens Op = 255

// numbers has a call's number on x86-64, i386, AArch64 and RISC-V, ARM, POWER, and s390x.
type numbers [6]int

const no = -1

// columns maps the arch field to its place in numbers.
var columns = map[string]int{
	"c000003e": 0, "40000003": 1, "c00000b7": 2, "c00000f3": 2, "40000028": 3, "c0000015": 4, "80000015": 4, "80000016": 5,
}

var first = []string{"a0"}

var syscalls = map[string]syscallInfo{
	"open":              {opens, "a1", nil, numbers{2, 5, no, 5, 5, 5}},
	"openat":            {opens, "a2", first, numbers{257, 295, 56, 322, 286, 288}},
	"openat2":           {opens, "", first, numbers{437, 437, 437, 437, 437, 437}},
	"open_by_handle_at": {opens, "a2", first, numbers{304, 342, 265, 371, 346, 336}},
	"creat":             {Truncate, "", nil, numbers{85, 8, no, 8, 8, 8}},
	"truncate":          {Truncate, "", nil, numbers{76, 92, 45, 92, 92, 92}},
	"ftruncate":         {Truncate, "", nil, numbers{77, 93, 46, 93, 93, 93}},
	"truncate64":        {Truncate, "", nil, numbers{no, 193, no, 193, 193, no}},
	"ftruncate64":       {Truncate, "", nil, numbers{no, 194, no, 194, 194, no}},
	"write":             {Write, "", nil, numbers{1, 4, 64, 4, 4, 4}},
	"pwrite64":          {Write, "", nil, numbers{18, 181, 68, 181, 180, 181}},
	"writev":            {Write, "", nil, numbers{20, 146, 66, 146, 146, 146}},
	"pwritev":           {Write, "", nil, numbers{296, 334, 70, 362, 321, 329}},
	"pwritev2":          {Write, "", nil, numbers{328, 379, 287, 393, 381, 377}},
	"fallocate":         {Write, "", nil, numbers{285, 324, 47, 352, 309, 314}},
	"rename":            {Write, "", nil, numbers{82, 38, no, 38, 38, 38}},
	"unlink":            {Write, "", nil, numbers{87, 10, no, 10, 10, 10}},
	"unlinkat":          {Write, "", first, numbers{263, 301, 35, 328, 292, 294}},
	"renameat":          {Write, "", []string{"a0", "a2"}, numbers{264, 302, 38, 329, 293, 295}},
	"renameat2":         {Write, "", []string{"a0", "a2"}, numbers{316, 353, 276, 382, 357, 347}},
	"linkat":            {Attribute, "", []string{"a0", "a2"}, numbers{265, 303, 37, 330, 294, 296}},
	"symlinkat":         {Attribute, "", []string{"a1"}, numbers{266, 304, 36, 331, 295, 297}},
	"link":              {Attribute, "", nil, numbers{86, 9, no, 9, 9, 9}},
	"symlink":           {Attribute, "", nil, numbers{88, 83, no, 83, 83, 83}},
	"chmod":             {Attribute, "", nil, numbers{90, 15, no, 15, 15, 15}},
	"fchmod":            {Attribute, "", nil, numbers{91, 94, 52, 94, 94, 94}},
	"chown":             {Attribute, "", nil, numbers{92, 182, no, 182, 181, 212}},
	"fchown":            {Attribute, "", nil, numbers{93, 95, 55, 95, 95, 207}},
	"lchown":            {Attribute, "", nil, numbers{94, 16, no, 16, 16, 198}},
	"chown32":           {Attribute, "", nil, numbers{no, 212, no, 212, no, no}},
	"fchown32":          {Attribute, "", nil, numbers{no, 207, no, 207, no, no}},
	"lchown32":          {Attribute, "", nil, numbers{no, 198, no, 198, no, no}},
	"setxattr":          {Attribute, "", nil, numbers{188, 226, 5, 226, 209, 224}},
	"lsetxattr":         {Attribute, "", nil, numbers{189, 227, 6, 227, 210, 225}},
	"fsetxattr":         {Attribute, "", nil, numbers{190, 228, 7, 228, 211, 226}},
	"removexattr":       {Attribute, "", nil, numbers{197, 235, 14, 235, 218, 233}},
	"lremovexattr":      {Attribute, "", nil, numbers{198, 236, 15, 236, 219, 234}},
	"fremovexattr":      {Attribute, "", nil, numbers{199, 237, 16, 237, 220, 235}},
	"utime":             {Attribute, "", nil, numbers{132, 30, no, 30, 30, 30}},
	"utimes":            {Attribute, "", nil, numbers{235, 271, no, 269, 251, 313}},
	"fchmodat":          {Attribute, "", first, numbers{268, 306, 53, 333, 297, 299}},
	"fchmodat2":         {Attribute, "", first, numbers{452, 452, 452, 452, 452, 452}},
	"fchownat":          {Attribute, "", first, numbers{260, 298, 54, 325, 289, 291}},
	"utimensat":         {Attribute, "", first, numbers{280, 320, 88, 348, 304, 315}},
	"futimesat":         {Attribute, "", first, numbers{261, 299, no, 326, 290, 292}},
	"execve":            {Exec, "", nil, numbers{59, 11, 221, 11, 11, 11}},
	"execveat":          {Exec, "", first, numbers{322, 358, 281, 387, 362, 354}},
	"read":              {0, "", nil, numbers{0, 3, 63, 3, 3, 3}},
	"pread64":           {0, "", nil, numbers{17, 180, 67, 180, 179, 180}},
	"stat":              {0, "", nil, numbers{4, 106, no, 106, 106, 106}},
	"lstat":             {0, "", nil, numbers{6, 107, no, 107, 107, 107}},
	"fstat":             {0, "", nil, numbers{5, 108, no, 108, 108, 108}},
	"newfstatat":        {0, "", nil, numbers{262, no, 79, no, no, 293}},
	"statx":             {0, "", nil, numbers{332, 383, 291, 397, 383, 379}},
	"access":            {0, "", nil, numbers{21, 33, no, 33, 33, 33}},
	"faccessat":         {0, "", nil, numbers{269, 307, 48, 334, 298, 300}},
	"faccessat2":        {0, "", nil, numbers{439, 439, 439, 439, 439, 439}},
	"readlink":          {0, "", nil, numbers{89, 85, no, 85, 85, 85}},
	"readlinkat":        {0, "", nil, numbers{267, 305, 78, 332, 296, 298}},
	"getxattr":          {0, "", nil, numbers{191, 229, 8, 229, 212, 227}},
	"lgetxattr":         {0, "", nil, numbers{192, 230, 9, 230, 213, 228}},
	"fgetxattr":         {0, "", nil, numbers{193, 231, 10, 231, 214, 229}},
	"listxattr":         {0, "", nil, numbers{194, 232, 11, 232, 215, 230}},
	"llistxattr":        {0, "", nil, numbers{195, 233, 12, 233, 216, 231}},
	"flistxattr":        {0, "", nil, numbers{196, 234, 13, 234, 217, 232}},
}

type syscallID struct {
	column int
	number uint64
}

var syscallNames = sync.OnceValue(func() map[syscallID]string {
	names := map[syscallID]string{}
	for name, s := range syscalls {
		for column, number := range s.numbers {
			if number != no {
				names[syscallID{column, uint64(number)}] = name
			}
		}
	}
	return names
})

func syscallOf(head auditLine) (name string, s syscallInfo) {
	if head.kind != "SYSCALL" {
		return "io_uring operation " + head.field("uring_op"), syscallInfo{op: Unknown}
	}
	column, known := columns[head.field("arch")]
	number, valid := head.number("syscall", 10)
	if name, ok := syscallNames()[syscallID{column, number}]; ok && known && valid {
		return name, syscalls[name]
	}
	return "system call " + head.field("syscall"), syscallInfo{op: Unknown}
}
