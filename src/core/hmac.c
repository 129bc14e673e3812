/*
 * hmac.c
 *	  HMAC-SHA256.
 */
#include "postgres.h"

#include "common/hmac.h"
#include "utils/resowner.h"

#include "core/hmac.h"

/* The digest of the parts, one after another. */
void
hmac_sha256(Bytes key, const Bytes *parts, int nparts, uint8 digest[HMAC_SIZE])
{
	/* pg_hmac needs a resource owner, and between transactions a worker has none. */
	static ResourceOwner spare_owner = NULL;
	ResourceOwner caller = CurrentResourceOwner;

	if (caller == NULL)
	{
		if (spare_owner == NULL)
			spare_owner = ResourceOwnerCreate(NULL, "acteon hmac");
		CurrentResourceOwner = spare_owner;
	}

	pg_hmac_ctx *context = pg_hmac_create(PG_SHA256);
	bool ok = context && pg_hmac_init(context, (const uint8 *) key.data, key.length) == 0;

	for (int i = 0; ok && i < nparts; i++)
		ok = pg_hmac_update(context, (const uint8 *) parts[i].data, parts[i].length) == 0;
	ok = ok && pg_hmac_final(context, digest, HMAC_SIZE) == 0;
	pg_hmac_free(context);
	CurrentResourceOwner = caller;
	if (!ok)
		ereport(ERROR, errcode(ERRCODE_SYSTEM_ERROR), errmsg("could not compute an HMAC"));
}
