local id, grant, most = take(3)
if epoch == '' then return {'missing'} end
local is_new = redis.call('HEXISTS', access, id) == 0
if is_new and redis.call('HLEN', access) >= tonumber(most) then return {'too_many'} end
redis.call('HSET', access, id, grant)
return {'ok'}
