-- The oldest decisions whose window has closed, for a commit to take away. It also drops, from a
-- random sample, the customers whose latest grant is from before `customers_before`.
local tenant, expiry = require('tenant'), require('expiry')
local before, customers_before, most = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
if tenant.epoch == '' then return {'missing'} end
if tenant.vital_keys() < tenant.head[HEAD.keys] then return {'evicted'} end

local entries, found = expiry.read(0, math.huge, before, most)
local sample, stale = redis.call('HRANDFIELD', KEY.customers, 16 + 2 * #found, 'WITHVALUES'), {}
for i = 1, #sample, 2 do
  local high, low = struct.unpack('>I2I4', sample[i + 1])
  if (high * 2 ^ 32 + low) / 1000 < customers_before then stale[#stale + 1] = sample[i] end
end
if #stale > 0 then
  tenant.call_in_parts('HDEL', KEY.customers, stale)
  tenant.head[HEAD.keys] = tenant.vital_keys()
  redis.call('HSET', KEY.kept, 'head', tenant.pack_row(tenant.head))
end
return {'ok', tenant.head[HEAD.swept], entries, found}
