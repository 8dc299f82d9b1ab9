-- Lets WAIT cover what an earlier call wrote.
local tenant = require('tenant')
if tenant.epoch == '' then return tenant.absent() end
tenant.touch()
return {'ok'}
