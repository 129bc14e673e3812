EXTENSION = acteon
ACTEON_VERSION := $(shell sed -n "s/^default_version = '\(.*\)'/\1/p" acteon.control)
ACTEON_SQL = sql/acteon--$(ACTEON_VERSION).sql

MODULE_big = acteon
ACTEON_SOURCES := $(sort $(wildcard src/*.c src/*/*.c))
ACTEON_HEADERS := $(sort $(wildcard src/*.h src/*/*.h))
OBJS = $(ACTEON_SOURCES:.c=.o)

# sql/update/X.sql has what changes the tables of version X into today's.
ACTEON_UPDATES = $(patsubst sql/update/%.sql,sql/acteon--%--$(ACTEON_VERSION).sql,$(wildcard sql/update/*.sql))
DATA_built = $(ACTEON_SQL) $(ACTEON_UPDATES)
EXTRA_CLEAN = build

PG_CPPFLAGS = -Isrc -DACTEON_VERSION='"$(ACTEON_VERSION)"'
PG_CFLAGS = -std=gnu11 -pthread -Wno-declaration-after-statement
SHLIB_LINK = -lcurl -lcares -lmicrohttpd -lpsl -lssl -lcrypto -lresolv -lm -pthread -Wl,-Bsymbolic $(EXTRA_LINK)

REGRESS = $(sort $(notdir $(basename $(wildcard test/sql/*.sql))))
REGRESS_OPTS = --inputdir=test --load-extension=pgtap --load-extension=acteon

# These targets install what they lack, so they must work before PGXS is there.
SELF_CONTAINED = demo playground screenshot test lint bench test-sanitize coverage fuzz soak \
	deb dist test-packages test-upgrade

PG_CONFIG ?= pg_config
ifneq ($(filter-out $(SELF_CONTAINED),$(or $(MAKECMDGOALS),all)),)
PGXS := $(shell $(PG_CONFIG) --pgxs)
# There is nothing here for the JIT to inline.
override with_llvm = no
include $(PGXS)
endif

$(OBJS): $(ACTEON_HEADERS)
src/http/openapi.o: src/http/schemas.json
src/http/docs_page.o: src/http/docs.css
src/http/dashboard.o: $(wildcard src/http/ui/*)

ACTEON_API = $(sort $(wildcard sql/api/*.sql))

$(ACTEON_SQL): $(sort $(wildcard sql/schema/*.sql)) $(ACTEON_API)
	printf '%s\n' '\echo Use "CREATE EXTENSION acteon" to load this file. \quit' | cat - $^ > $@

sql/acteon--%--$(ACTEON_VERSION).sql: sql/update/%.sql $(ACTEON_API)
	printf '%s\n' '\echo Use "ALTER EXTENSION acteon UPDATE" to load this file. \quit' | cat - $^ > $@

.PHONY: $(SELF_CONTAINED)
$(SELF_CONTAINED):
	@PG_CONFIG='$(PG_CONFIG)' scripts/$@ $(ARGS)

# pg_regress only compares, so a failure that was copied into expected/ would pass.
installcheck: check-expected
.PHONY: check-expected
check-expected:
	@! grep -nE '^ *not ok|^# Looks like|ERROR:' expected/*.out
