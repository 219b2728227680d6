# A policy for `radarfs watch` and `radarfs triage`. Only version, database and service are required.
# Keep it where only root can write: whoever edits it decides what is approved.
version: 1

# The data file, or the engine's folder.
database: /var/lib/shop/data.mdb

# Further files that belong to the database, relative to the data file's folder.
# LiteDB's -log and RavenDB's Journals/ are found without being listed.
side_files: []

# The application's own log, one JSON object a line.
audit_log: /var/log/shop/audit.jsonl

# Files, or folders of files, that may change only in a maintenance window.
config:
  - /etc/shop/app.conf
  - /etc/systemd/system/shop.service

# The one approved writer. What is left out is not compared.
service:
  uid: 1001 # on Windows, sid: S-1-5-21-…
  exe: /usr/bin/shop
  # Put here what `sha256sum /usr/bin/shop` prints.
  sha256: "0000000000000000000000000000000000000000000000000000000000000000"
  unit: shop.service # lets triage see systemd start and stop it

# Collections, or key prefixes, that may change only in a maintenance window.
protected: ["admin/"]

# Approved changes. A window includes `from` and excludes `to`.
maintenance:
  - ticket: CHG-1042
    migration: "0007"
    from: 2026-03-01T22:00:00Z
    to: 2026-03-01T23:00:00Z
    # If the change installs a new binary, its hash. The old one is approved until `to`.
    # sha256: "…"

# The log is silent if it gets no line from `before` a write until `after` it.
# For a service that logs after it commits, `before: 0s` is the tightest.
# Set `housekeeping` for an engine that checkpoints or compacts in the background: silence is then
# an alarm only if reconciling finds an unlogged change.
silence: {before: 1s, after: 2s, housekeeping: false}

# Drift is more than `ratio` bytes written for each byte logged, over one period. It is judged only
# if this is set. Begin with a high ratio, and read your service's own from the "normal" lines.
drift: {ratio: 20000, min_bytes: 1MiB, period: 10s}

snapshots:
  dir: /var/lib/radarfs # one folder for each policy
  budget: 10GiB
  evict: informational # which snapshots may make room: none, informational or any
  interval: 1s # the least time between two snapshots
  attempts: 10 # at a consistent capture
  method: auto # reflink, else copy; or reflink, copy or command
  # To freeze the volume with your own tools. These are argument lists; no shell is run.
  # command:
  #   create: [/usr/sbin/zfs, snapshot, "tank/shop@{name}"]
  #   view: "/var/lib/shop/.zfs/snapshot/{name}" # where the data file's folder then appears
  #   release: [/usr/sbin/zfs, destroy, "tank/shop@{name}"]
  #   timeout: 1m

# How one snapshot is compared with the one before it; the same as the flags of `radarfs reconcile`.
# reconcile:
#   engine: nitrite
#   key_field: name
#   ignore_fields: [updated_at]
#   fold_case: false
#   log_fields: [op=action]
#   log_encoding: windows-1252
#   log_timezone: Europe/Paris
