-- Ends the horizon and opens the next. Of several workers that try at once, only one still has
-- the current epoch.
local tenant, revision = require('tenant'), require('revision')
local spec, ended = cjson.decode(ARGV[3]), tenant.head[HEAD.horizon]
local reply = revision.early_reply() or revision.check(spec)
if reply then return reply end
if not spec.forgives and tenant.vital_keys() < tenant.head[HEAD.keys] then return {'evicted'} end

local spent = {}
for _, name in ipairs(spec.resources) do
  local used = redis.call('HGET', KEY.run, 'used:' .. name) or ''
  if used ~= '' then spent[#spent + 1] = struct.pack('<Hc0', #name, name) .. string.sub(used, 1, 16) end
end
redis.call('HSET', KEY.kept, 'spent:' .. ended, table.concat(spent))
redis.call('UNLINK', KEY.run, KEY.points)
return revision.finish(spec)
