# The .deb. scripts/package runs nfpm in a folder that it has filled with these sources.
name: radarfs
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: admin
priority: optional
maintainer: The radarfs developers
license: Apache-2.0
description: |
  find the database changes that an audit log does not explain
  radarfs carves the live and deleted records of an embedded database's
  snapshot, reconciles them with the application's audit log, and mounts
  the result as a read-only file system.
recommends: [fuse3]
umask: 0o022
contents:
  - {src: radarfs, dst: /usr/bin/radarfs, file_info: {mode: 0o755}}
  - {src: man/*.1.gz, dst: /usr/share/man/man1/}
  - {src: completions/radarfs.bash, dst: /usr/share/bash-completion/completions/radarfs}
  - {src: completions/radarfs.zsh, dst: /usr/share/zsh/vendor-completions/_radarfs}
  - {src: completions/radarfs.fish, dst: /usr/share/fish/vendor_completions.d/radarfs.fish}
  - {src: radarfs-watch.service, dst: /usr/lib/systemd/system/radarfs-watch.service}
  - {src: policy.example.yaml, dst: /usr/share/doc/radarfs/examples/policy.yaml}
  - {src: README.md, dst: /usr/share/doc/radarfs/README.md}
  - {src: docs/*, dst: /usr/share/doc/radarfs/docs/}
  - {src: LICENSE, dst: /usr/share/doc/radarfs/copyright}
  - {dst: /etc/radarfs, type: dir, file_info: {mode: 0o755}}
scripts:
  postinstall: postinst
  preremove: prerm
