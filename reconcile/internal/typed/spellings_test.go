package typed

import (
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"radarfs/carver"
	"radarfs/internal/canonical"
	"radarfs/internal/jsontext"
)

var (
	plain  = &Rules{}
	python = &Rules{Conversions: carver.Conversions{NamesClasses: true}}
	raven  = &Rules{Conversions: carver.Conversions{DatesAsText: true, IDAsKey: true}}
	liteDB = &Rules{Conversions: carver.Conversions{
		DatePrecision: time.Millisecond, DurationsAsTicks: true, WidensFloats: true, EnumsAsNames: true,
		TrimsText: true, DropsNulls: true, IDAsKey: true, TypeField: "_type",
	}}
	inParis = &Rules{Zone: namedZone("Europe/Paris")}
)

// isEqual compares two documents of the key 7.
func isEqual(rules *Rules, habits *Habits, stored, logged string) bool {
	z := NewNormalizer(rules, habits)
	z.Start("c")
	hasher := canonical.NewHasher(canonical.Rules{Ignore: []string{"_id"}, DropsNulls: rules.DropsNulls})
	for {
		left := z.Stored(Value{JSON: []byte(stored)})
		right := z.Logged(Value{JSON: []byte(logged), Key: []byte("7")})
		if !z.Repeat() {
			return hasher.JSON(left) == hasher.JSON(right)
		}
	}
}

func field(value string) string { return `{"f":` + value + `}` }

type list = []string

func pyTime(class, value, rest string) string {
	return `{"$class":"datetime.` + class + `","$value":"` + value + `"` + rest + `}`
}

func pyCall(class, arguments string) string {
	return `{"$class":"` + class + `","$args":[` + arguments + `]}`
}

func locale(language, country, script string) string {
	return `{"$class":"java.util.Locale","hashcode":-1,"extensions":"","variant":"","language":"` + language +
		`","country":"` + country + `","script":"` + script + `"}`
}

var spellingCases = []struct {
	rules        *Rules
	stored       string
	same, differ list
}{
	{plain, `{"$date":"2024-04-19T11:20:34.044Z"}`, list{
		`"2024-04-19T11:20:34.044Z"`, `"2024-04-19T11:20:34.044000+00:00"`, `"2024-04-19 13:20:34.044+02:00"`,
		`"2024-04-19T11:20:34.044+0000"`, `"2024-04-19T13:20:34.044+02:00[Europe/Paris]"`, `"2024-04-19T06:20:34.044-05"`,
		`"2024-04-19T11:20:34.044"`, `"\/Date(1713525634044+0200)\/"`, `{"$date":"2024-04-19T11:20:34.0440000Z"}`,
		`1713525634044`, `1713525634.044000000`, `1713525634044000000`, `{"seconds":1713525634,"nanos":44000000}`,
		`"2024-04-19 13:20:34.044 +0200 CEST"`, `"2024-04-19 11:20:34.044 +0000 UTC m=+0.000128451"`,
		// These have no place for a fraction.
		`"Apr 19, 2024, 11:20:34 AM"`, `"Fri, 19 Apr 2024 11:20:34 GMT"`, `"Fri, 19 Apr 2024 13:20:34 +0200"`,
		`"Fri Apr 19 2024 11:20:34 GMT+0000 (Coordinated Universal Time)"`, `"4/19/2024, 11:20:34 AM"`,
		`"Fri Apr 19 11:20:34 UTC 2024"`, `{"year":2024,"month":3,"dayOfMonth":19,"hourOfDay":11,"minute":20,"second":34}`,
	}, list{
		`"2024-04-19T11:20:34.045Z"`, `"2024-04-19T11:20:34.0440001Z"`, `"2024-04-19T11:20:34.0440000001Z"`,
		`"2024-04-19T11:20:34Z"`, `"2024-04-19T11:20:34.044+02:00"`, `1713525634045`, `1713525634`, `"2024-04-19"`,
		`"Apr 19, 2024, 11:20:35 AM"`, `"2024-04-19T11:20:34.044Z "`, `null`, `1e999999999`,
	}},
	{plain, `{"$date":"2024-04-19T11:20:00Z"}`, list{
		`"Apr 19, 2024, 11:20:00 AM"`, `"Apr 19, 2024, 11:20:00\u202fAM"`, `"Apr 19, 2024 11:20:00 AM"`,
		`"Fri, 19 Apr 2024 11:20:00 GMT"`, `"2024-04-19T11:20Z"`, `1713525600`,
		`{"year":2024,"month":3,"dayOfMonth":19,"hourOfDay":11,"minute":20,"second":0}`,
		`{"dateTime":{"date":{"year":2024,"month":4,"day":19},"time":{"hour":13,"minute":20,"second":0,"nano":0}},` +
			`"offset":{"totalSeconds":7200},"zone":{"id":"Europe/Paris"}}`,
	}, list{`"Apr 19, 2024, 11:20:00 PM"`}},
	{inParis, `{"$date":"2024-04-19T11:20:00Z"}`, list{`"2024-04-19T13:20:00"`, `"Apr 19, 2024, 1:20:00 PM"`},
		list{`"2024-04-19T11:20:00"`}},
	{plain, `{"$date":"1969-12-31T23:59:58.5Z"}`, list{`-1500`, `-1.5`}, list{`-1501`, `1500`}},
	{liteDB, `{"$date":"2024-04-19T11:20:34.044Z"}`, list{`"2024-04-19T11:20:34.0449999Z"`},
		list{`"2024-04-19T11:20:34.0439999Z"`, `"2024-04-19T11:20:34.045Z"`}},
	{raven, `"2024-04-19T11:20:34.0400000Z"`, list{`"2024-04-19T11:20:34.04Z"`}, list{`"2024-04-19T11:20:34.0400001Z"`}},
	{plain, `"2024-04-19T11:20:34.0400000Z"`, nil, list{`"2024-04-19T11:20:34.04Z"`}}, // text is text
	{plain, `{"$localDate":"2024-01-04"}`, list{`"2024-01-04"`, `[2024,1,4]`, `{"year":2024,"month":1,"day":4}`},
		list{`[2024,4,1]`, `[2023,13,4]`, `[2024,1,4,9]`, `"2024-01-05"`, `"Jan 4, 2024 9:00:00 AM"`}},
	{plain, `{"$localTime":"14:30:00"}`, list{`"14:30"`, `[14,30]`, `{"hour":14,"minute":30,"second":0,"nano":0}`},
		list{`"14:30:00.001"`, `[14,30,0,1]`, `"14:30+02:00"`}},
	{plain, `{"$localDateTime":"2024-01-04T14:30:00"}`, list{
		`"2024-01-04T14:30"`, `[2024,1,4,14,30]`,
		`{"date":{"year":2024,"month":1,"day":4},"time":{"hour":14,"minute":30,"second":0,"nano":0}}`,
	}, list{`[2024,1,4,14,30,1]`, `"2024-01-04T14:30:00+02:00"`}},

	{python, pyTime("date", "2025-04-02", ""), list{`"2025-04-02"`}, list{`"2025-04-03"`}},
	{python, pyTime("datetime", "2025-03-01T09:01:05.250000", ""),
		list{`"2025-03-01T09:01:05.250000"`, `"2025-03-01 09:01:05.250000"`, `"2025-03-01T09:01:05.25Z"`, `1740819665.25`},
		list{`"2025-03-01T09:01:05.250001"`}},
	{python, pyTime("datetime", "2025-04-02T14:30:00",
		`,"$tzinfo":`+pyCall("datetime.timezone", pyCall("datetime.timedelta", "-1,68400,0"))),
		list{`"2025-04-02T14:30:00-05:00"`, `"2025-04-02T19:30:00Z"`}, list{`"2025-04-02T14:30:00+00:00"`}},
	{python, pyTime("datetime", "2025-04-02T14:30:00", `,"$tzinfo":`+pyCall("pytz._p", `"Europe/Paris",7200,3600,"CEST"`)),
		list{`"2025-04-02T14:30:00+02:00"`}, list{`"2025-04-02T14:30:00+01:00"`}},
	{python, pyTime("datetime", "2025-10-26T02:30:00", `,"$tzinfo":`+pyCall("zoneinfo.ZoneInfo", `"Europe/Paris",1`)),
		list{`"2025-10-26T02:30:00+02:00"`}, list{`"2025-10-26T02:30:00+01:00"`}},
	{python, pyTime("datetime", "2025-10-26T02:30:00",
		`,"$fold":1,"$tzinfo":`+pyCall("zoneinfo.ZoneInfo", `"Europe/Paris",1`)),
		list{`"2025-10-26T02:30:00+01:00"`}, list{`"2025-10-26T02:30:00+02:00"`}},
	{python, pyTime("datetime", "2025-04-02T14:30:00", `,"$tzinfo":{"$class":"app.OfficeZone"}`),
		list{`"2025-04-02T14:30:00+03:00"`}, list{`"2025-04-02T14:30:01+03:00"`}},

	{python, pyCall("datetime.timedelta", "1,7384,500000"), list{
		`93784.5`, `"1 day, 2:03:04.500000"`, `"P1DT2H3M4.5S"`, `"PT26H3M4.5S"`, `"1.02:03:04.5000000"`, `"26h3m4.5s"`,
		`93784500`, `{"seconds":93784,"nanos":500000000}`,
	}, list{`93784.501`, `"2:03:04.500000"`, `"-P1DT2H3M4.5S"`}},
	{python, pyCall("datetime.timedelta", "-1,86399,0"), list{`-1`, `"-1 day, 23:59:59"`, `"PT-1S"`, `"-00:00:01"`},
		list{`1`, `"23:59:59"`}},
	{plain, `{"$duration":"PT1.5S"}`, list{`1.500000000`, `"PT1.5S"`}, list{`1.501`}},
	{plain, `{"$duration":"PT8H10M9S"}`, list{`"08:10:09"`}, list{`"08:08:09"`}},
	{liteDB, `54000000000`, list{`"01:30:00"`}, list{`"01:30:00.0010000"`}},
	{plain, `54000000000`, nil, list{`"01:30:00"`}},

	{plain, `{"$numberDecimal":"244.40"}`, list{`244.4`, `"244.40"`, `"2.444E+2"`},
		list{`244.41`, `"244.39"`, `"244.4 "`}},
	{python, pyCall("decimal.Decimal", `"1019.50"`), list{`"1019.50"`, `1019.5`}, list{`"1019.51"`}},
	{plain, `1152921510677299664`, list{`"1152921510677299664"`}, list{`1152921510677299700`, `"01152921510677299664"`}},
	{plain, `"5"`, nil, list{`5`, `"5.0"`}},
	{plain, `{"$numberDouble":"NaN"}`, list{`NaN`, `"NaN"`}, list{`null`, `"Infinity"`}},
	{plain, `{"$float32":7.78}`, list{`7.78`, `7.78000020980835`, `7.78000021`}, list{`7.780001`, `7.79`}},
	{plain, `7.78`, nil, list{`7.78000020980835`}},
	{liteDB, `27.18000030517578`, list{`27.18`, `27.1800003`, `27.180000305`, `"27.18"`},
		list{`27.19`, `27.180001`, `27.1800001`}},
	{plain, `27.18000030517578`, nil, list{`27.18`}},

	{plain, `{"$guid":"96deea23-e39c-ae00-eec0-60a237f3a8f2"}`, list{
		`"96DEEA23-E39C-AE00-EEC0-60A237F3A8F2"`, `"96deea23e39cae00eec060a237f3a8f2"`,
		`"{96deea23-e39c-ae00-eec0-60a237f3a8f2}"`,
	}, list{`"96deea23-e39c-ae00-eec0-60a237f3a8f3"`, `"23eade96-9ce3-00ae-eec0-60a237f3a8f2"`}},
	{python, `{"$class":"uuid.UUID","int":255}`, list{`"00000000-0000-0000-0000-0000000000ff"`}, list{`255`}},
	{plain, `{"$oid":"ad311f048efc2e2a5a88a061"}`, list{
		`"AD311F048EFC2E2A5A88A061"`,
		`{"Timestamp":-1389289724,"Machine":9370670,"Pid":10842,"Increment":8953953,"CreationTime":"1925-12-23T06:31:16Z"}`,
	}, list{`"ad311f048efc2e2a5a88a062"`}},
	{plain, `{"$binary":"+/5hAA=="}`, list{
		`"+/5hAA=="`, `"-_5hAA"`, `"fbfe6100"`, `"b'\\xfb\\xfea\\x00'"`, `"ûþa\u0000"`, `[-5,-2,97,0]`, `[251,254,97,0]`,
		`"bytearray(b'\\xfb\\xfea\\x00')"`,
		`{"type":"Buffer","data":[251,254,97,0]}`, `{"0":251,"1":254,"2":97,"3":0}`,
	}, list{`"+/5hAQ=="`, `"+/5hAB=="`, `"fbfe61"`, `[251,254,97,256]`, `{"0":251,"1":254,"2":97,"4":0}`}},
	{plain, `{"$binary":"w6k="}`, list{`"é"`}, list{`"e"`}},

	{plain, `{"$set":["a","b"]}`, list{`["b","a"]`}, list{`["a"]`, `["a","b","c"]`, `["a","a","b"]`}},
	{plain, `{"$set":[{"$numberDecimal":"10"},{"$numberDecimal":"9.0"}]}`, list{`["9","10.00"]`}, list{`["9","11"]`}},
	{plain, `[1,2]`, nil, list{`[2,1]`, `"{1, 2}"`}},
	{python, `{"$set":["it's",[1,null],true,-2.5]}`,
		list{`"{-2.5, \"it's\", (1, None), True}"`, `"frozenset({(1, None), 'it\\'s', True, -2.5})"`},
		list{`"{-2.5, \"it's\", (None, 1), True}"`, `"{-2.5, \"it's\", (1, None), True} "`, `"{-2.5"`, `"{(((("`}},
	{python, `{"$set":[]}`, list{`"set()"`}, list{`"{}"`}},
	{python, `{"$class":"collections.deque","$args":[[],5],"$items":[1,2]}`, list{`[1,2]`}, list{`[1]`}},
	{python, `{"$dict":[[1,"a"],[true,"b"],[null,"c"]]}`, list{`{"1":"a","true":"b","null":"c"}`}, list{`{"1":"a"}`}},
	{python, `{"$dict":[[1,"a"],["1","b"]]}`, nil, list{`{"1":"a"}`, `{"1":"b"}`}},
	{python, `{"$class":"m.Address","city":"A"}`, list{`{"city":"A"}`}, list{`{"city":"B"}`, `{}`}},
	{plain, `{"$class":"m.Address","city":"A"}`, nil, list{`{"city":"A"}`}},
	{python, pyCall("m.Color", `"red"`), list{`"red"`, `["red"]`}, list{`"blue"`}},
	{python, pyCall("m.Point", `1,2`), list{`[1,2]`}, list{`[2,1]`}},
	{python, `{"$class":"collections.deque","$items":[1,2]}`, list{`[1,2]`}, list{`[2,1]`}},
	{python, `{"$class":"persistent.list.PersistentList","data":[1,2]}`, list{`[1,2]`, `{"data":[1,2]}`}, list{`[1]`}},
	{python, `{"$class":"durus.PersistentSet","s":{"$set":[1,2]}}`, list{`[2,1]`}, list{`[1]`}},
	{python, `{"$class":"BTrees.OOBTree.OOTreeSet"}`, list{`[]`, `{}`}, list{`[1]`, `null`}},
	{python, `{"$class":"ZODB.blob.Blob","$binary":"YWJj"}`, list{`"YWJj"`}, list{`"YWJk"`}},
	{python, `{"$class":"collections.defaultdict","$args":[{"$global":"builtins.list"}],"a":[]}`, list{`{"a":[]}`}, nil},
	{plain, `{"$link":{"collection":"P","key":"5"}}`, list{`5`, `"5"`}, list{`6`, `null`}},

	{liteDB, `"a"`, list{`" a\n"`}, list{`"A"`, `""`}},
	{liteDB, `" a"`, list{`" a"`}, list{`"a"`}},
	{liteDB, `{}`, list{`{"x":""}`, `{"x":null}`}, list{`{"x":0}`, `{"x":[]}`}},
	{liteDB, `[{"_id":3,"n":1}]`, list{`[{"Id":3,"n":1}]`, `[{"LineId":3,"n":1}]`}, list{`[{"Id":4,"n":1}]`}},
	{liteDB, `{"$id":3,"$ref":"customers"}`, list{`{"Id":3,"Name":"A"}`, `3`}, list{`{"Id":4,"Name":"A"}`}},
	{liteDB, `{"_type":"Shop.Refund, Shop","n":1}`, list{`{"n":1}`, `{"$type":"Shop.Refund, Shop","n":1}`}, nil},
	{liteDB, `{"_type":"admin","n":1}`, nil, list{`{"n":1}`}},

	{liteDB, `{"_type":"Shop.Refund, Shop","n":1}`, nil, list{`{"$type":"Shop.Sale, Shop","n":1}`}},
	{liteDB, `{"_type":"<>f__AnonymousType0` + "`" + `1[[System.Int32, mscorlib]], P","A":1}`, list{`{"A":1}`}, nil},
	{liteDB, `{"$date":"9999-12-31T23:59:59.9999999Z"}`, list{`"9999-12-31T23:59:59.9999999"`}, nil},
	{liteDB, `-2`, list{`18446744073709551614`}, list{`18446744073709551615`}},
	{liteDB, `"http://example.org/"`, list{`"http://example.org"`}, list{`"http://example.com"`}},

	{plain, `{"$offsetTime":"01:02:03+02:00"}`, list{
		`"01:02:03+02:00"`, `[1,2,3,"+02:00"]`,
		`{"time":{"hour":1,"minute":2,"second":3,"nano":0},"offset":{"totalSeconds":7200}}`,
	}, list{`"01:02:03"`, `"01:02:03Z"`, `"01:02:03.001+02:00"`, `[1,2,"+02:00"]`}},
	{python, pyTime("time", "01:02:00", `,"$tzinfo":`+pyCall("datetime.timezone", pyCall("datetime.timedelta", "0,0,0"))),
		list{`"01:02:00+00:00"`, `"01:02Z"`}, list{`"01:02:00"`, `"01:02:00+01:00"`}},
	{python, pyTime("time", "01:02:00", `,"$tzinfo":`+pyCall("zoneinfo.ZoneInfo", `"Europe/Paris",1`)),
		list{`"01:02:00"`}, list{`"01:03:00"`}},
	{plain, `{"$chars":["a","b"]}`, list{`"ab"`, `["a","b"]`}, list{`"ba"`, `["ab"]`}},
	{plain, `["a","b"]`, nil, list{`"ab"`}},
	{python, locale("fr", "FR", ""), list{`"fr_FR"`}, list{`"fr"`, `"fr_CA"`}},
	{python, locale("fr", "", ""), list{`"fr"`}, list{`"fr_FR"`}},
	{python, locale("zh", "TW", "Hant"), list{`"zh_TW_#Hant"`}, list{`"zh_TW"`}},
	{python, `"2024-03"`, list{`[2024,3]`, `{"year":2024,"month":3}`}, list{`[2024,4]`}},
	{python, `"P1Y3D"`, list{`{"years":1,"months":0,"days":3}`}, list{`{"years":1,"months":3,"days":0}`}},
	{python, pyCall("pathlib.PurePosixPath", `"/","a","b"`), list{`"/a/b"`}, list{`"a/b"`, `"/a/c"`}},
	{python, pyCall("pathlib._local.PosixPath", `"x","/a/./b/","../c"`), list{`"/a/b/../c"`}, list{`"/a/c"`}},
	{python, pyCall("pathlib.WindowsPath", `"C:\\","a"`), list{`"C:\\a"`}, list{`"D:\\a"`}},
	{python, pyCall("ipaddress.IPv4Address", `167772161`), list{`"10.0.0.1"`}, list{`"10.0.0.2"`}},
	{python, pyCall("ipaddress.IPv6Address", `1`), list{`"::1"`}, list{`"0.0.0.1"`}},
	{python, pyCall("fractions.Fraction", `3,2`), list{`"3/2"`}, list{`"2/3"`}},
	{python, `{"$class":"collections.deque","$items":[1,2]}`, list{`"deque([1, 2], maxlen=5)"`}, list{`"deque([1])"`}},
	{python, `{"$class":"persistent.list.PersistentList","data":["a",{"k":null}]}`,
		list{`"['a', {'k': None}]"`}, list{`"['a', {'k': 1}]"`, `"['a', {'k': None, 1}]"`}},
	{python, `{"$class":"m.Line","on":` + pyTime("date", "2025-04-02", "") +
		`,"p":` + pyCall("decimal.Decimal", `"1.5"`) + `}`,
		list{`"Line(p=Decimal('1.50'), on=datetime.date(2025, 4, 2))"`},
		list{`"Line(p=Decimal('1.51'), on=datetime.date(2025, 4, 2))"`, `"Line(p=Decimal('1.50'))"`}},

	// Nothing can ride along inside a form, or behind a repeated name.
	{plain, `{"$date":"2024-04-19T11:20:34Z","admin":true}`, nil, list{`"2024-04-19T11:20:34Z"`}},
	{python, `{"$class":"decimal.Decimal","$args":["1"],"admin":true}`, nil, list{`"1"`}},
	{python, pyTime("date", "2025-04-02", `,"admin":true`), nil, list{`"2025-04-02"`}},
	{plain, `{"a":1,"a":2}`, list{`{"a":1,"a":2}`}, list{`{"a":2,"a":1}`, `{"a":2}`}},
}

func TestSpellings(t *testing.T) {
	for _, c := range spellingCases {
		for want, spellings := range map[bool]list{true: c.same, false: c.differ} {
			for _, logged := range spellings {
				if isEqual(c.rules, nil, field(c.stored), field(logged)) != want {
					t.Errorf("%s = %s is %t", c.stored, logged, !want)
				}
			}
		}
	}
}

func TestOnlyTheIDPropertyIsTheKey(t *testing.T) {
	for _, c := range []struct {
		stored, logged string
		want           bool
	}{
		{`{"_id":7,"n":1}`, `{"Id":7,"n":1}`, true},
		{`{"_id":7,"n":1}`, `{"OrderId":7,"n":1}`, true},
		{`{"_id":7,"n":1}`, `{"Id":0,"n":1}`, true},
		{`{"_id":7,"BuyerId":7}`, `{"BuyerId":7,"OrderId":7}`, true},
		{`{"_id":7,"Id":7}`, `{"Id":7}`, true},
		{`{"_id":7,"n":1}`, `"{\"Id\":7,\"n\":1}"`, true},
		// An intruder removes or changes a field that looks like the id.
		{`{"_id":7}`, `{"BuyerId":8}`, false},
		{`{"_id":7}`, `{"BuyerId":7,"OrderId":7}`, false},
		{`{"_id":7}`, `{"_id":7,"BuyerId":7}`, false},
		{`{"_id":7,"Id":9}`, `{"Id":7}`, false},
	} {
		if isEqual(liteDB, nil, c.stored, c.logged) != c.want {
			t.Errorf("%s = %s is %t", c.stored, c.logged, !c.want)
		}
	}
}

func TestAValuePastTheLimitsIsLeftAsItIs(t *testing.T) {
	z := NewNormalizer(python, nil)
	z.Start("c")
	for _, text := range []string{"[" + strings.Repeat("1.0,", maxNodes) + "1]", strings.Repeat("[", 1e6)} {
		if got := z.Logged(Value{JSON: []byte(text)}); string(got) != text {
			t.Errorf("%.20s... was rewritten", text)
		}
	}
}

// FuzzNormalize checks that JSON stays JSON, and that a value which is logged just as it is stored stays equal to it.
func FuzzNormalize(f *testing.F) {
	for _, c := range spellingCases {
		for _, logged := range slices.Concat(c.same, c.differ) {
			f.Add([]byte(c.stored), []byte(logged))
		}
	}
	f.Fuzz(func(t *testing.T, stored, logged []byte) {
		for _, rules := range []*Rules{plain, python, raven, liteDB} {
			pair := Pair{Value{JSON: stored}, Value{JSON: logged}}
			habits := observe(rules, func(int) (Pair, bool) { return pair, true }, 0, 1)
			z := NewNormalizer(rules, habits)
			z.Start("")
			normal := z.Stored(Value{JSON: stored})
			if jsontext.Valid(stored) != jsontext.Valid(normal) {
				t.Fatalf("%q becomes %q", stored, normal)
			}
			if respelt := z.Logged(Value{JSON: logged}); jsontext.Valid(logged) != jsontext.Valid(respelt) {
				t.Fatalf("%q becomes %q", logged, respelt)
			}
			document := slices.Concat([]byte(`{"f":`), stored, []byte("}"))
			if jsontext.Valid(stored) && !isEqual(rules, nil, string(document), string(document)) {
				t.Fatalf("%q differs from itself", stored)
			}
		}
	})
}
