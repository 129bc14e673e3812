# shellcheck shell=bash
# Shared by the commands in this folder: install what is missing, and build.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

export PG_CONFIG=${PG_CONFIG:-pg_config}
export PYTHONPATH=$PWD/test PYTHONUTF8=1
unset MAKEFLAGS MAKELEVEL
VERSION=$(sed -n "s/^default_version = '\(.*\)'/\1/p" acteon.control)
export VERSION

is_debian() {
	command -v apt-get >/dev/null && command -v dpkg-query >/dev/null
}

# Debian's Python packages belong to its own interpreter, which may not be first on PATH.
if is_debian; then
	PYTHON=${PYTHON:-/usr/bin/python3}
else
	PYTHON=${PYTHON:-python3}
fi

as_root() {
	if [ "$(id -u)" = 0 ]; then
		"$@"
	elif command -v sudo >/dev/null; then
		sudo "$@"
	else
		echo "That needs root, and there is no sudo. Have root run: $*" >&2
		exit 1
	fi
}

# Install those of these Debian packages that are missing.
need() {
	local package missing=()
	if ! is_debian; then
		echo "This needs what Debian calls: $*" >&2
		return
	fi
	for package; do
		if [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
			missing+=("$package")
		fi
	done
	[ ${#missing[@]} -gt 0 ] || return 0
	echo "Installing Debian packages: ${missing[*]}"
	as_root sh -c "apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
apt-get install -y -qq --no-install-recommends ${missing[*]}"
}

# The major version of pg_config, or else of Debian's own PostgreSQL.
postgres_major() {
	local version
	if version=$("$PG_CONFIG" --version 2>/dev/null); then
		version=${version#PostgreSQL }
		echo "${version%%[!0-9]*}"
	elif is_debian; then
		if ! apt-cache show postgresql >/dev/null 2>&1; then
			echo "Updating Debian's package lists" >&2
			as_root apt-get update -qq >&2
		fi
		apt-cache depends postgresql | sed -n 's/.*Depends: postgresql-\([0-9]*\)$/\1/p'
	else
		echo NN
	fi
}

# Takes further packages. "PG" in a name stands for PostgreSQL's major version.
need_for_building() {
	local major
	major=$(postgres_major)
	set -- gcc libc6-dev postgresql-PG postgresql-server-dev-PG libcurl4-openssl-dev \
		libc-ares-dev libmicrohttpd-dev libpsl-dev libssl-dev make python3 procps "$@"
	need "${@//PG/$major}"
}

need_npm_packages() {
	command -v npm >/dev/null || need nodejs npm
	if [ package-lock.json -nt node_modules/.package-lock.json ]; then
		echo "Installing npm packages into node_modules"
		npm ci --no-audit --no-fund --ignore-scripts --loglevel=error
	fi
}

need_a_chroot() {
	if ! ischroot || [ "$(id -u)" != 0 ]; then
		echo "This installs into the system. Run it through scripts/chroot." >&2
		exit 1
	fi
}

# Without what was built. Times are kept, so that make can go on from an earlier copy.
copy_sources() {
	mkdir -p "$1"
	if [ -d "$1/src" ]; then
		find "$1"/{src,sql,test,docs} -type f ! -name '*.o' ! -name '*.gcno' -delete
	fi
	tar -c --exclude={.git,./build,./results,./node_modules,__pycache__,.mypy_cache} \
		--exclude={'*.o','*.so','./sql/acteon--*'} . | tar -x --no-same-owner -C "$1"
}

# For a build with other flags, in build/NAME.
enter_copy() {
	copy_sources "build/$1"
	[ ! -d node_modules ] || ln -sfn "$PWD/node_modules" "build/$1/node_modules"
	cd "build/$1"
	export PYTHONPATH=$PWD/test
}

# Sets $scratch to a directory that the server's account can write, until we end.
make_scratch() {
	scratch=$(mktemp -d)
	chmod 1777 "$scratch"
	trap 'rm -rf "$scratch"' EXIT
}

# A preloaded sanitizer starts at the first malloc(). If that is inside gettext it deadlocks,
# so a library of ours, which runs before all others, makes the first.
preload_sanitizer() {
	gcc -shared -fPIC -Wl,-z,initfirst -include stdlib.h -o "$scratch/first.so" -x c - \
		<<<'__attribute__((constructor)) static void first(void) { void *volatile p = malloc(1); free(p); }'
	chmod 755 "$scratch/first.so"
	export SERVER_ENVIRONMENT="LD_PRELOAD=$1:$scratch/first.so"
}

build() {
	echo "Building acteon"
	make -s -j"$(nproc)" all
}
