-- Creates a tenant, replaces its document, or imports history. What it learned and used stays.
local tenant, revision = require('tenant'), require('revision')
local spec = cjson.decode(ARGV[3])
local reply = revision.early_reply() or revision.check(spec)
if reply then return reply end

if tenant.epoch == '' then
  if tenant.vital_keys() > 0 then return {'evicted'} end
  redis.call('UNLINK', unpack(KEYS)) -- Whatever else an eviction left.
end
if spec.log_length >= 0 then redis.call('XTRIM', KEY.log, 'MAXLEN', spec.log_length) end
local keys = tenant.head[HEAD.keys]
return revision.finish(spec, tenant.vital_keys() < keys and keys)
