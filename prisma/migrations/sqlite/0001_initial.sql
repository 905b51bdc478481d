CREATE TABLE tw_users (
  provider TEXT NOT NULL,
  id TEXT NOT NULL,
  email TEXT NOT NULL,
  email_key TEXT NOT NULL,
  name TEXT,
  claims TEXT NOT NULL,
  disabled BOOLEAN NOT NULL,
  password_hash TEXT,
  password_imported BOOLEAN NOT NULL,
  password_stamp TEXT NOT NULL,
  created_at BIGINT NOT NULL,
  PRIMARY KEY (provider, id)
);
CREATE UNIQUE INDEX tw_users_email ON tw_users (provider, email_key);

CREATE TABLE tw_logins (
  id TEXT NOT NULL PRIMARY KEY,
  provider TEXT NOT NULL,
  user_id TEXT NOT NULL,
  guard TEXT NOT NULL,
  fingerprint_hash TEXT,
  claims TEXT NOT NULL,
  address TEXT,
  user_agent TEXT,
  created_at BIGINT NOT NULL,
  refreshed_at BIGINT NOT NULL,
  tokens_expire_at BIGINT,
  expires_at BIGINT
);
CREATE INDEX tw_logins_user ON tw_logins (provider, user_id);
CREATE INDEX tw_logins_expiry ON tw_logins (expires_at);

CREATE TABLE tw_refresh_tokens (
  hash TEXT NOT NULL PRIMARY KEY,
  login_id TEXT NOT NULL REFERENCES tw_logins (id) ON DELETE CASCADE,
  used_at BIGINT,
  expires_at BIGINT NOT NULL
);
CREATE INDEX tw_refresh_tokens_login ON tw_refresh_tokens (login_id);
CREATE INDEX tw_refresh_tokens_expiry ON tw_refresh_tokens (expires_at);

CREATE TABLE tw_log (
  position BIGINT NOT NULL PRIMARY KEY,
  stamp TEXT NOT NULL,
  kind TEXT NOT NULL,
  target TEXT NOT NULL,
  cutoff BIGINT,
  expires_at BIGINT
) WITHOUT ROWID;
CREATE INDEX tw_log_expiry ON tw_log (expires_at);

CREATE TABLE tw_log_head (
  id INTEGER NOT NULL PRIMARY KEY,
  position BIGINT NOT NULL
);
INSERT INTO tw_log_head (id, position) VALUES (1, 0);

CREATE TABLE tw_keys (
  kid TEXT NOT NULL PRIMARY KEY,
  generator TEXT NOT NULL,
  algorithm TEXT NOT NULL,
  sealed TEXT NOT NULL,
  created_at BIGINT NOT NULL,
  activates_at BIGINT NOT NULL,
  token_lifetime BIGINT
);

CREATE TABLE tw_secrets (
  name TEXT NOT NULL PRIMARY KEY,
  sealed TEXT NOT NULL
);

CREATE TABLE tw_throttles (
  id TEXT NOT NULL PRIMARY KEY,
  failures INTEGER NOT NULL,
  expires_at BIGINT NOT NULL
);
CREATE INDEX tw_throttles_expiry ON tw_throttles (expires_at);
