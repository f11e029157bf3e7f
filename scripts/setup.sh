#!/bin/sh
# What the Makefile's targets need. Each step does nothing when its work is already done.
#
#   setup.sh python [EXTRA]   .venv, with taxi2 installed in it
#   setup.sh lowest           .venv-lowest, with the lowest versions that pyproject.toml allows
#   setup.sh minizinc         MiniZinc, from the package manager or unpacked in .minizinc/
#   setup.sh chromium         a browser for the report's tests, where one can be had
#   setup.sh figures          all that `make figures` measures or takes a picture of
set -eu
cd "$(dirname "$0")/.."
venv=.venv

say() { printf '%s\n' "$*" >&2; }
fail() { say "Error: $*"; exit 1; }
have() { command -v "$1" >/dev/null 2>&1; }

# Never asks for a password.
as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else have sudo && sudo -n "$@" 2>/dev/null; fi
}

apt_install() {
    have apt-get && as_root true || return 1
    say "Installing $1 with apt-get."
    as_root apt-get -qq update || true
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq -y --no-install-recommends install "$1" >/dev/null
}

# The last Numba with wheels for Intel Macs ends at Python 3.13.
usable_pythons="Python 3.11 or later (on an Intel Mac, 3.11 to 3.13)"
usable_python() {
    "$1" -c 'import platform, sys
intel_mac = sys.platform == "darwin" and platform.machine() == "x86_64"
sys.exit(sys.version_info < (3, 11) or intel_mac and sys.version_info >= (3, 14))' 2>/dev/null
}

find_python() {
    if [ -n "${PYTHON:-}" ]; then
        usable_python "$PYTHON" || fail "PYTHON=$PYTHON is not $usable_pythons. Give another."
        python=$PYTHON
        return
    fi
    for python in python3 python3.13 python3.12 python3.11 python3.14 python; do
        if usable_python "$python"; then return; fi
    done
    fail "taxi2 needs $usable_pythons, and the PATH has none. Install one, or give PYTHON=path."
}

create_venv() {
    find_python
    say "Creating $venv with $python."
    # Debian and Ubuntu package this part of Python separately.
    if ! "$python" -c 'import ensurepip' 2>/dev/null; then
        apt_install python3-venv || true
    fi
    "$python" -m venv --clear "$venv" >/dev/null ||
        fail "$python cannot create $venv. Install its venv module (python3-venv), or give PYTHON=path."
}

python_packages() {
    stamp="$venv/installed-${1:-taxi2}"
    wanted="$(cksum <pyproject.toml) $PWD"
    if usable_python "$venv/bin/python"; then
        if [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then return; fi
        # An interrupted creation leaves no pip, and uv's environments never have one.
        "$venv/bin/python" -m pip --version >/dev/null 2>&1 ||
            "$venv/bin/python" -m ensurepip >/dev/null 2>&1 || create_venv
    else
        create_venv
    fi
    say "Installing taxi2${1:+[$1]} and its packages in $venv; the first time takes a minute or two."
    extra=${1:+[$1]}
    # An older wheel is better than a newer package that needs a compiler.
    set -- --prefer-binary --editable ".$extra"
    # Python then compiles only the modules that are imported, which are few of those installed.
    if [ -z "${PYTHONDONTWRITEBYTECODE:-}" ]; then set -- "$@" --no-compile; fi
    if [ "$venv" = .venv-lowest ]; then
        "$venv/bin/python" scripts/lowest.py >"$venv/lowest.txt"
        set -- "$@" --requirement "$venv/lowest.txt"
    fi
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@" ||
        fail "pip could not install the packages. Check the network, and give the command again."
    printf '%s\n' "$wanted" | tee "$stamp" >"$venv/installed-taxi2"
}

recent_minizinc() {
    "$1" --version 2>/dev/null | grep -Eq 'version (2\.([6-9]|[1-9][0-9])|[3-9])\.'
}

found_minizinc() {
    # In the order in which taxi2 looks.
    for candidate in minizinc .minizinc/bin/minizinc \
        /Applications/MiniZincIDE.app/Contents/Resources/minizinc; do
        if recent_minizinc "$candidate"; then return; fi
    done
    return 1
}

# apt with lists and a cache of our own, which needs no root.
own_apt() {
    apt-get -qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache" \
        -o Debug::NoLocking=true "$@"
}

unpack_minizinc() {
    have apt-get && have dpkg-deb || return 1
    say "Unpacking MiniZinc in .minizinc/, which needs no root."
    work="$PWD/.minizinc/download"
    rm -rf "$work" .minizinc/root .minizinc/bin
    mkdir -p "$work/lists/partial" "$work/cache/archives/partial" .minizinc/root .minizinc/bin
    own_apt update 2>/dev/null || true
    missing=$(own_apt -s --no-install-recommends install minizinc | awk '$1 == "Inst" {print $2}')
    # shellcheck disable=SC2086
    (cd "$work" && own_apt download minizinc flatzinc $missing) || return 1
    for package in "$work"/*.deb; do
        dpkg-deb --extract "$package" .minizinc/root || return 1
    done
    rm -rf "$work"
    sed -i 's|"/usr/bin/|"../../../bin/|' .minizinc/root/usr/share/minizinc/solvers/*.msc
    cat >.minizinc/bin/minizinc <<'SCRIPT'
#!/bin/sh
root="$(cd "${0%/*}/../root" && pwd)"
for folder in "$root"/usr/lib "$root"/usr/lib/*-linux-* "$root"/lib/*-linux-*; do
    export LD_LIBRARY_PATH="$folder${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
done
exec "$root/usr/bin/minizinc" "$@"
SCRIPT
    chmod +x .minizinc/bin/minizinc
}

get_minizinc() {
    if have minizinc && ! recent_minizinc minizinc; then
        fail "$(command -v minizinc) is older than 2.6, or broken. Upgrade it, or take it off the PATH."
    fi
    if found_minizinc; then return; fi
    if have brew; then
        brew install minizinc || true
    else
        apt_install minizinc || unpack_minizinc || true
    fi
    found_minizinc ||
        fail "could not get MiniZinc 2.6 or later. Install it from https://www.minizinc.org and put it on the PATH, or use SOLVER=highs-direct."
}

get_chromium() {
    have chromium || have chromium-browser || have google-chrome || apt_install chromium ||
        say "Chromium cannot be installed here, so the tests that need a browser will be skipped."
}

# ridepy compiles against Boost, and the picture of the IDE is taken on a virtual screen.
get_for_figures() {
    get_chromium
    have minizinc-ide || have MiniZincIDE || apt_install minizinc-ide || true
    have Xvfb || apt_install xvfb || true
    have xdotool || apt_install xdotool || true
    [ -d /usr/include/boost ] || apt_install libboost-dev || true
    python_packages dev,ridepy
}

case "${1:-}" in
figures) get_for_figures ;;
python) python_packages "${2:-}" ;;
lowest) venv=.venv-lowest && python_packages test ;;
minizinc) get_minizinc ;;
chromium) get_chromium ;;
*) fail "give python, lowest, minizinc, chromium or figures." ;;
esac
