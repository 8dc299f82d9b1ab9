-- Runs when the store is full and refuses commits, which would otherwise do this sweeping.
local window = take(1)
if epoch == '' then return {'missing'} end
sweep(tonumber(window), 10000)
redis.call('HSET', kept, 'head', pack_head(head))
return {'ok'}
