-- Creates a tenant, replaces its document, or imports history. What it learned and used stays.
local tenant, rows, revision = require('tenant'), require('rows'), require('revision')
local spec = cjson.decode(ARGV[3])
local reply = revision.early_reply() or revision.check(spec)
if reply then return reply end

if tenant.epoch == '' then redis.call('UNLINK', unpack(KEYS)) end -- Whatever an eviction left.
-- Each of these starts one counter at a share of another, as that stands at this moment.
for _, copy in ipairs(spec.copies) do
  local source, target, share = rows.open(copy[1]), rows.open(copy[2]), copy[3]
  local units, millionths = source[1] or 0, source[2] or 0
  local part = math.floor(((units * share) % 1) * 1e6 + millionths * share)
  target[1], target[2] = math.floor(units * share) + math.floor(part / 1e6), part % 1e6
  target[3], target[4] = source[3] or 0, source[4] or 0
end
if spec.log_length >= 0 then redis.call('XTRIM', KEY.log, 'MAXLEN', spec.log_length) end
local keys = tenant.head[HEAD.keys]
return revision.finish(spec, tenant.vital_keys() < keys and keys)
