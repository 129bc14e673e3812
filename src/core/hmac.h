/*
 * hmac.h
 *	  HMAC-SHA256.
 */
#ifndef ACTEON_HMAC_H
#define ACTEON_HMAC_H

#include "common/sha2.h"

#include "core/text.h"

#define HMAC_SIZE PG_SHA256_DIGEST_LENGTH

extern void hmac_sha256(Bytes key, const Bytes *parts, int nparts, uint8 digest[HMAC_SIZE]);

#endif
