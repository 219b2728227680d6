# Every field of version 1. This file is frozen: every release must read it, and read it the same.
version: 1
database: /var/lib/shop/data.mdb
side_files: ["log.*"]
audit_log: /var/log/shop/audit.jsonl
config: [/etc/shop/app.conf, /etc/shop/conf.d/]
service:
  uid: 1001
  sid: S-1-5-21-1-2-3-1001
  exe: /usr/bin/shop
  sha256: AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA
  unit: shop.service
protected: ["admin/", users]
maintenance:
  - {ticket: CHG-1042, migration: 0007, from: 2026-03-01T22:00:00Z, to: 2026-03-01T23:00:00Z,
     sha256: bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb}
silence: {before: 0s, after: 5s, housekeeping: true}
drift: {ratio: 2.5, min_bytes: 2MB, period: 1m}
snapshots:
  dir: /srv/radarfs
  budget: 1.5GiB
  evict: any
  interval: 3s
  attempts: 4
  method: command
  command:
    create: [/usr/sbin/zfs, snapshot, "tank/shop@{name}"]
    view: /var/lib/shop/.zfs/snapshot/{name}
    release: [/usr/sbin/zfs, destroy, "tank/shop@{name}"]
    timeout: 30s
reconcile: {engine: lmdb, key_field: name, ignore_fields: [seen], fold_case: true,
  log_fields: [op=action], log_encoding: windows-1252, log_timezone: Europe/Paris}
