# shellcheck shell=bash
# Sourced by the scripts that install or use tools. $tools is where they are kept, outside the checkout.
# The Makefile has the same default.
tools=${RADARFS_CI_TOOLS:-${XDG_CACHE_HOME:-${HOME:-/tmp}/.cache}/radarfs-ci}
export PATH=$tools/bin:$tools/python/bin:$PATH:/usr/sbin:/sbin
