"use strict";
// Shows the findings a page at a time. Evidence only ever becomes a text node.
(() => {
	const perPage = 25, perPrint = 500, shownChars = 1200, shownFields = 50;
	const byId = id => document.getElementById(id);
	if (!byId("findings")) return;
	const grouped = n => n.toLocaleString("en-US");
	const hex = (n, width) => n.toString(16).padStart(width, "0");

	function element(tag, className, ...children) {
		const node = document.createElement(tag);
		if (className) node.className = className;
		for (const child of children.flat()) node.append(child);
		return node;
	}

	// A value is a string, or bytes that are not UTF-8, of which each is then one character.
	const isBinary = value => typeof value !== "string";
	const textOf = value => isBinary(value) ? atob(value.$binary) : value;

	// What would be invisible, or would reorder its neighbours, is spelt out in a style that no evidence can have.
	function spelt(text, binary) {
		const unseen = binary ? /([^ -~]+)/ : /((?:(?! )[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}])+)/u;
		const escape = c => {
			const n = c.codePointAt(0);
			return binary || n < 0x80 ? "\\x" + hex(n, 2) : "\\u{" + hex(n, 1) + "}";
		};
		return text.split(unseen).map((run, i) => i % 2 ? element("span", "escape", Array.from(run, escape).join("")) : run);
	}

	// differing returns the part of text that lies between what it shares with other at either end.
	function differing(text, other) {
		const most = Math.min(text.length, other.length);
		let head = 0, tail = 0;
		while (head < most && text[head] === other[head]) head++;
		while (tail < most - head && text.at(-1 - tail) === other.at(-1 - tail)) tail++;
		return [head, text.length - tail];
	}

	// evidence shows a value, and marks where it differs from another. Of a long one it shows that part first.
	function evidence(value, other, whole) {
		const text = textOf(value), binary = isBinary(value);
		if (text === "") return element("span", "absent", "empty");
		const [from, to] = other == null || isBinary(other) !== binary ? [0, 0] : differing(text, textOf(other));
		const start = whole || from < shownChars / 2 || text.length <= shownChars ? 0 : from - shownChars / 4;
		const end = whole ? text.length : Math.min(text.length, start + shownChars);
		const edge = at => at - (/[\udc00-\udfff]/.test(text[at] ?? "") ? 1 : 0); // never within a character
		const part = (a, b) => spelt(text.slice(edge(Math.max(a, start)), edge(Math.min(b, end))), binary);
		const node = element("span", "", element("code", "evidence", part(0, from), to > from ? element("mark", "", part(from, to)) : [], part(to, end)));
		if (end - start < text.length) {
			const button = element("button", "", "Show all");
			button.onclick = () => node.replaceWith(evidence(value, other, true));
			node.append(element("span", "absent", ` (${binary ? "bytes" : "characters"} ${grouped(start + 1)} to ${grouped(end)} of ${grouped(text.length)})`), button);
		}
		return node;
	}

	const row = (tag, ...cells) => element("tr", "", cells.map(cell => element(tag, "", cell)));
	const absent = words => element("span", "absent", words);

	function fieldTable(fields) {
		const side = (value, other) => value === null ? absent("absent") : evidence(value, other);
		const rows = fields.slice(0, shownFields).map(([path, old, now]) => row("td", evidence(path ?? ""), side(old, now), side(now, old)));
		if (fields.length > shownFields) rows.push(row("td", absent(`and ${grouped(fields.length - shownFields)} more fields`), "", ""));
		return element("table", "fields", row("th", "Field", "Before", "After"), rows);
	}

	// Two documents may order their fields differently, so only the table of fields marks what differs.
	function valueTable(f) {
		const side = (name, other, lacking) => f[name] === undefined ? absent(lacking ? "absent" : "not known") :
			[evidence(f[name], f.fields.length ? null : f[other]), f[name + "_partial"] ? absent(" (other fields not known)") : ""];
		return element("table", "values", row("th", "Value before", "Value after"),
			row("td", side("old_value", "new_value", f.kind === "insert"), side("new_value", "old_value", f.kind === "delete")));
	}

	// hexView has the layout of xxd -g1, so that the command's output can be held against it.
	function hexView(bytes, offset) {
		const lines = [];
		for (let at = 0; at < bytes.length; at += 16) {
			const line = bytes.slice(at, at + 16);
			lines.push(`${hex(offset + at, 8)}: ${Array.from(line, c => hex(c.charCodeAt(0), 2)).join(" ").padEnd(47)}  ${line.replace(/[^ -~]/g, ".")}`);
		}
		return element("pre", "hex", lines.join("\n"));
	}

	function exhibit(e) {
		const bytes = atob(e.bytes), shows = {old_value: "Old value", new_value: "New value", tombstone: "Tombstone"}[e.shows];
		const length = (bytes.length < e.length ? `the first ${bytes.length} of ` : "") + `${grouped(e.length)} bytes`;
		return element("figure", "",
			element("figcaption", "caption", element("b", "", shows), ` as stored in ${e.file}: page ${e.page}, offset ${e.offset}, ${length}`),
			hexView(bytes, e.offset),
			element("pre", "command", `dd if=${e.file} bs=1 skip=${e.offset} count=${e.length} status=none | xxd -g1 -o ${e.offset}`));
	}

	const beforeThenAfter = list => [...list].sort((a, b) => (b.shows === "old_value") - (a.shows === "old_value"));

	function article(f) {
		const fact = (label, text) => text ? [element("dt", "", label), element("dd", "", spelt(text))] : [];
		return element("article", f.kind,
			element("h3", "", element("span", "kind", f.kind),
				element("span", "name", evidence(f.key), f.collection === "" ? [] : [" in ", evidence(f.collection)]),
				f.uncertain ? element("span", "doubt", "uncertain") : [], f.last_commit ? element("span", "doubt", "last commit") : [],
				element("span", "ordinal", `Finding ${grouped(f.ordinal)}`)),
			element("dl", "", fact("why", f.why), fact("when", f.when), fact("basis", f.basis), fact("log", f.log.join(", "))),
			f.fields.length ? fieldTable(f.fields) : [], valueTable(f),
			f.evidence.length ? beforeThenAfter(f.evidence).map(exhibit) : element("p", "caption", "No stored record shows this change, so there are no bytes to view."));
	}

	const findings = [];
	for (const block of document.querySelectorAll('script[type="application/json"]')) {
		for (const f of JSON.parse(block.textContent)) f.ordinal = findings.push(f);
	}
	const search = byId("search"), kind = byId("kind"), pageBox = byId("page"), status = byId("status");
	let matches = findings, page = 0;

	function show(count) {
		const first = page * perPage, shown = matches.slice(first, first + count), pages = Math.max(1, Math.ceil(matches.length / perPage));
		const filter = [kind.value, search.value && `“${search.value}”`].filter(Boolean).join(", ");
		byId("findings").replaceChildren(...shown.map(article));
		status.textContent = (shown.length ? `Showing ${grouped(first + 1)} to ${grouped(first + shown.length)} of ${grouped(matches.length)}` : "None") +
			(filter ? ` that match (${filter}), out of ${grouped(findings.length)}.` : ".");
		pageBox.value = page + 1;
		pageBox.max = pages;
		byId("previous").disabled = page === 0;
		byId("next").disabled = page === pages - 1;
	}

	function turnTo(wanted) {
		page = Math.max(0, Math.min(Math.floor(wanted) || 0, Math.ceil(matches.length / perPage) - 1));
		show(perPage);
		if (status.getBoundingClientRect().top < 0) status.scrollIntoView();
	}

	function filter() {
		const words = search.value.toLowerCase();
		const holds = value => value !== undefined && textOf(value).toLowerCase().includes(words);
		matches = findings.filter(f => ["", f.kind, f.uncertain ? "uncertain" : "certain"].includes(kind.value) &&
			(!words || holds(f.key) || holds(f.collection) || holds(f.old_value) || holds(f.new_value)));
		turnTo(0);
	}

	search.oninput = kind.onchange = filter;
	pageBox.onchange = () => turnTo(pageBox.value - 1);
	byId("previous").onclick = () => turnTo(page - 1);
	byId("next").onclick = () => turnTo(page + 1);

	// A print has all that match, if they are few enough, and otherwise starts at the page in view.
	let pageInView = 0;
	addEventListener("beforeprint", () => {
		pageInView = page;
		if (matches.length <= perPrint) page = 0;
		show(perPrint);
	});
	addEventListener("afterprint", () => {
		page = pageInView;
		show(perPage);
	});

	byId("plain").remove();
	byId("controls").hidden = false;
	show(perPage);
})();
